"""Self-signed certificates for the simulators."""

from datetime import UTC, datetime, timedelta
from pathlib import Path

from cryptography import x509
from cryptography.hazmat.primitives import hashes, serialization
from cryptography.hazmat.primitives.asymmetric import rsa


def key_pair(folder: Path, name: str) -> tuple[Path, Path]:
    """Return the paths of a key and its certificate, creating them if they are missing."""
    key_file, certificate_file = folder / f"{name}.key", folder / f"{name}.pem"
    if not (key_file.exists() and certificate_file.exists()):
        key, now = rsa.generate_private_key(65537, 2048), datetime.now(UTC)
        subject = x509.Name([x509.NameAttribute(x509.NameOID.COMMON_NAME, f"Simulated {name}")])
        serial, expiry = x509.random_serial_number(), now + timedelta(3650)
        builder = x509.CertificateBuilder(subject, subject, key.public_key(), serial, now, expiry)
        certificate = builder.sign(key, hashes.SHA256())
        pem = serialization.Encoding.PEM
        folder.mkdir(parents=True, exist_ok=True)
        key_file.touch(mode=0o600)
        key_file.write_bytes(
            key.private_bytes(pem, serialization.PrivateFormat.PKCS8, serialization.NoEncryption())
        )
        certificate_file.write_bytes(certificate.public_bytes(pem))
    return key_file, certificate_file

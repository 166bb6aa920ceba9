"""Self-signed certificates for the simulators."""

from datetime import UTC, datetime
from pathlib import Path

from cryptography import x509
from cryptography.hazmat.primitives import hashes, serialization
from cryptography.hazmat.primitives.asymmetric import rsa


def key_pair(folder: Path, name: str) -> tuple[Path, Path]:
    """Return the paths of a key and its certificate, creating them if they are missing."""
    key_file = folder / f"{name}.key"
    certificate_file = folder / f"{name}.pem"
    if key_file.exists() and certificate_file.exists():
        return key_file, certificate_file

    key = rsa.generate_private_key(public_exponent=65537, key_size=2048)
    certificate = _self_signed(key, common_name=f"Simulated {name}")
    pem = serialization.Encoding.PEM
    folder.mkdir(parents=True, exist_ok=True)
    key_file.touch(mode=0o600)
    key_file.write_bytes(
        key.private_bytes(pem, serialization.PrivateFormat.PKCS8, serialization.NoEncryption())
    )
    certificate_file.write_bytes(certificate.public_bytes(pem))
    return key_file, certificate_file


def _self_signed(key: rsa.RSAPrivateKey, common_name: str) -> x509.Certificate:
    name = x509.Name([x509.NameAttribute(x509.NameOID.COMMON_NAME, common_name)])
    builder = x509.CertificateBuilder(
        issuer_name=name,
        subject_name=name,
        public_key=key.public_key(),
        serial_number=x509.random_serial_number(),
        # A sandbox's clock may stand on any day.
        not_valid_before=datetime(2000, 1, 1, tzinfo=UTC),
        not_valid_after=datetime(2200, 1, 1, tzinfo=UTC),
    )
    return builder.sign(key, hashes.SHA256())

"""Self-signed certificates for TLS on loopback."""

import subprocess


def loopback_pair(folder, name, kind="ec -pkeyopt ec_paramgen_curve:P-256"):
    """The paths of the key and of the certificate."""
    key, certificate = folder / f"{name}.key", folder / f"{name}.pem"
    command = f"openssl req -x509 -newkey {kind} -nodes -days 2"
    names = ("-subj", f"/CN={name}", "-addext", "subjectAltName=IP:127.0.0.1")
    files = ("-keyout", key, "-out", certificate)
    subprocess.run([*command.split(), *names, *files], check=True, capture_output=True)
    return key, certificate

"""A throwaway certificate authority, and what it signs."""

import ipaddress
from datetime import UTC, datetime, timedelta
from pathlib import Path

from cryptography import x509
from cryptography.hazmat.primitives import hashes
from cryptography.hazmat.primitives.asymmetric import ec
from cryptography.hazmat.primitives.serialization import Encoding, NoEncryption, PrivateFormat


class Authority:
    def __init__(self, folder: Path):
        self._folder = folder
        self._key = ec.generate_private_key(ec.SECP256R1())
        may_sign = x509.KeyUsage(*[False] * 5, True, True, False, False)
        own = self._signed(folder.name, self._key, x509.BasicConstraints(ca=True, path_length=None), may_sign)
        self.ca_file = self._write("ca.pem", own)

    def issue(self, name: str) -> dict[str, str]:
        """Files for a certificate that is good for 127.0.0.1, and for no host name."""
        key = ec.generate_private_key(ec.SECP256R1())
        address = x509.SubjectAlternativeName([x509.IPAddress(ipaddress.ip_address("127.0.0.1"))])
        certificate = self._signed(name, key, address)
        secret = key.private_bytes(Encoding.PEM, PrivateFormat.PKCS8, NoEncryption())
        contents = {"cert": certificate, "key": secret, "both": secret + certificate}
        return {part: self._write(f"{name}-{part}.pem", content) for part, content in contents.items()}

    def _signed(self, name, key, *extensions) -> bytes:
        now = datetime.now(UTC)
        issuer, subject = (x509.Name.from_rfc4514_string(f"CN={text}") for text in (self._folder.name, name))
        valid = (now - timedelta(days=1), now + timedelta(days=1))
        builder = x509.CertificateBuilder(issuer, subject, key.public_key(), x509.random_serial_number(), *valid)
        for extension in (
            *extensions,
            x509.SubjectKeyIdentifier.from_public_key(key.public_key()),
            x509.AuthorityKeyIdentifier.from_issuer_public_key(self._key.public_key()),
        ):
            builder = builder.add_extension(extension, critical=isinstance(extension, x509.BasicConstraints))
        return builder.sign(self._key, hashes.SHA256()).public_bytes(Encoding.PEM)

    def _write(self, name: str, content: bytes) -> str:
        (self._folder / name).write_bytes(content)
        return str(self._folder / name)

"""Throwaway certificates."""

import ipaddress
from dataclasses import dataclass
from datetime import UTC, datetime, timedelta
from pathlib import Path

from cryptography import x509
from cryptography.hazmat.primitives import hashes, serialization
from cryptography.hazmat.primitives.asymmetric import rsa


@dataclass(frozen=True)
class Pair:
    """A certificate with its private key."""

    certificate: x509.Certificate
    key: rsa.RSAPrivateKey

    def save(self, stem: Path) -> None:
        """Writes `stem.pem`, and `stem.key` for its owner alone."""
        pem = serialization.Encoding.PEM
        stem.with_suffix(".pem").write_bytes(self.certificate.public_bytes(pem))
        stem.with_suffix(".key").touch(0o600)
        private = self.key.private_bytes(pem, serialization.PrivateFormat.PKCS8, serialization.NoEncryption())
        stem.with_suffix(".key").write_bytes(private)

    @classmethod
    def load(cls, stem: Path) -> "Pair":
        """Reads the two files that `save` wrote."""
        data = stem.with_suffix(".key").read_bytes()
        key = serialization.load_pem_private_key(data, None, unsafe_skip_rsa_key_validation=True)  # our own
        assert isinstance(key, rsa.RSAPrivateKey)
        return cls(x509.load_pem_x509_certificate(stem.with_suffix(".pem").read_bytes()), key)


def issue(name: str, authority: Pair | None, *, valid_days: int = 3650) -> Pair:
    """Issues a certificate for loopback. Without an `authority`, it is a self-signed authority itself."""
    key = rsa.generate_private_key(65537, 2048)
    now = datetime.now(UTC)
    subject = x509.Name([x509.NameAttribute(x509.NameOID.COMMON_NAME, f"okte-gateway sandbox: {name}")])
    issuer_name, issuer_key = (authority.certificate.subject, authority.key) if authority else (subject, key)
    hosts = [
        x509.DNSName("localhost"),
        *(x509.IPAddress(ipaddress.ip_address(address)) for address in ("127.0.0.1", "::1")),
    ]
    is_authority = authority is None
    usage = x509.KeyUsage(True, False, not is_authority, False, False, is_authority, is_authority, False, False)
    validity = now - timedelta(days=30), now + timedelta(days=valid_days)
    builder = (
        x509.CertificateBuilder(issuer_name, subject, key.public_key(), x509.random_serial_number(), *validity)
        .add_extension(x509.BasicConstraints(is_authority, None), critical=True)
        .add_extension(usage, critical=True)
        .add_extension(x509.SubjectAlternativeName(hosts), critical=False)
        .add_extension(x509.SubjectKeyIdentifier.from_public_key(key.public_key()), critical=False)
        .add_extension(x509.AuthorityKeyIdentifier.from_issuer_public_key(issuer_key.public_key()), critical=False)
    )
    return Pair(builder.sign(issuer_key, hashes.SHA256()), key)

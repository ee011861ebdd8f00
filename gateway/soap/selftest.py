"""Signing and verifying one message, to find a broken installation before an order does."""

from datetime import UTC, datetime, timedelta
from functools import cache
from uuid import uuid4

import xmlsec
from cryptography import x509
from cryptography.hazmat.primitives import hashes
from cryptography.hazmat.primitives.asymmetric import rsa

from gateway.soap import keys, xml
from gateway.soap.namespaces import WSU, WSU_ID
from gateway.soap.signing import Signer


@cache
def _identity() -> keys.Identity:
    key, now = rsa.generate_private_key(65537, 2048), datetime.now(UTC)
    name = x509.Name.from_rfc4514_string("CN=self-test")
    builder = x509.CertificateBuilder(name, name, key.public_key(), 1, now, now + timedelta(days=1))
    return keys.Identity(builder.sign(key, hashes.SHA256()), key)


def problem_with(algorithm: str) -> str | None:
    """Returns the cause and the remedy, if this machine cannot make such signatures."""
    try:
        signer = Signer(_identity(), "user", "password", algorithm)
        signed = signer.sign(xml.parse(b"<Test/>"), action="test", to="test", message_id=uuid4(), now=datetime.now(UTC))
        envelope = xml.parse(signed.wire)
        context = xmlsec.SignatureContext()
        context.key = keys.verifying_key(_identity().certificate).loaded
        for part in envelope.iterfind(f".//*[@{WSU_ID}]"):
            context.register_id(part, "Id", WSU)
        context.verify(xml.child(envelope, "Header/Security/Signature"))
    except xmlsec.Error as error:
        return (
            f"This machine cannot sign with {algorithm} ({error}). If its crypto policy forbids SHA-1, allow it "
            "(`update-crypto-policies --set DEFAULT:SHA1`), or use signature_algorithm rsa-sha256 if OKTE takes it."
        )
    return None

"""Saying who signed a reply that does not verify, so that a person can decide whether to trust them."""

import base64
from collections.abc import Iterator
from contextlib import suppress
from datetime import datetime

from cryptography import x509
from cryptography.hazmat.primitives import hashes
from cryptography.hazmat.primitives.serialization import Encoding

from gateway.soap import keys, xml
from gateway.soap.verifying import Untrusted, verify


def embedded(envelope: xml.Element) -> Iterator[x509.Certificate]:
    """Yields the certificates that a message carries in its header. Nothing says that they are OKTE's."""
    for header in xml.children(envelope, "Header"):
        for token in header.iter("{*}BinarySecurityToken", "{*}X509Certificate"):
            with suppress(ValueError):
                yield x509.load_der_x509_certificate(base64.b64decode(token.text or ""))


def describe(envelope: xml.Element, *, relates_to: str, now: datetime) -> list[str]:
    """Describes a reply's signer for a person. Returns no line if the signer is not what is wrong with it."""
    header = xml.find(envelope, "Header")
    if header is None:
        return []
    carried = list(embedded(envelope))
    for certificate in carried:
        with suppress(Untrusted):
            verify(envelope, [keys.verifying_key(certificate)], relates_to=relates_to, now=now)
            return _of_certificate(certificate)
    names = header.iter("{*}KeyIdentifier", "{*}X509IssuerName", "{*}X509SerialNumber")
    if carried or not (named := [f"{xml.name(name)}: {(name.text or '').strip()[:300]}" for name in names]):
        return []
    return ["The reply only names its certificate:", *named, "Ask OKTE for it, and add it to signing_certificates."]


def _of_certificate(certificate: x509.Certificate) -> list[str]:
    return [
        f"Subject: {certificate.subject.rfc4514_string()}",
        f"Issuer: {certificate.issuer.rfc4514_string()}",
        f"Valid until: {certificate.not_valid_after_utc:%F}",
        f"SHA-256 fingerprint: {certificate.fingerprint(hashes.SHA256()).hex(':').upper()}",
        "Have OKTE confirm that fingerprint by another way, such as by telephone. Only then save the lines below",
        "as a file, and add the file to the system's signing_certificates.",
        *certificate.public_bytes(Encoding.PEM).decode().splitlines(),
    ]

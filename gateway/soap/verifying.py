"""Verifies a reply: a configured certificate signed its real Body, it is current, and it answers our request.

xmlsec checks the digests and the signature. This module checks that they cover the right elements.
"""

from collections.abc import Sequence
from datetime import datetime, timedelta

import xmlsec

from gateway.market.errors import Unreadable
from gateway.soap import xml
from gateway.soap.keys import VerifyingKey
from gateway.soap.namespaces import DSIG, SOAP, WSSE, WSU, WSU_ID
from gateway.soap.signing import ALGORITHMS

CLOCK_TOLERANCE = timedelta(minutes=5)  # WCF's own
MOST_SIGNED_PARTS = 20


class Untrusted(Exception):
    """A reply that may not be OKTE's answer to our request."""


def verify(envelope: xml.Element, keys: Sequence[VerifyingKey], *, relates_to: str, now: datetime) -> xml.Element:
    """Returns the element that the signed Body carries. Raises Untrusted, which says what is wrong."""
    if envelope.tag != f"{{{SOAP}}}Envelope":
        raise Untrusted("it is not a SOAP 1.2 envelope")
    security = f"{{{SOAP}}}Header/{{{WSSE}}}Security"
    signature = _only(envelope, f"{security}/{{{DSIG}}}Signature")
    timestamp = _only(envelope, f"{security}/{{{WSU}}}Timestamp")
    relation = _only(envelope, f"{{{SOAP}}}Header/{{*}}RelatesTo")  # either WS-Addressing version
    body = _only(envelope, "{*}Body")

    signed = _signed_parts(envelope, signature)
    for part in (body, timestamp, relation):
        if part not in signed:
            raise Untrusted(f"its signature does not cover its {xml.name(part)}")
    if not any(_verifies(signature, signed, key.loaded) for key in keys):
        raise Untrusted(
            "it was changed on the way, or its signer is not in signing_certificates. "
            "If OKTE has replaced its certificate, add the new one there"
        )
    if (relation.text or "").strip() != relates_to:
        raise Untrusted("it answers another request")
    try:
        _check_age(timestamp, now)
        return xml.content(envelope)
    except Unreadable as error:
        raise Untrusted(str(error)) from None


def _only(parent: xml.Element, path: str) -> xml.Element:
    matches = parent.findall(path)
    if len(matches) != 1:
        raise Untrusted(f"it has {'more than one' if matches else 'no'} {path.rpartition('}')[2]}")
    return matches[0]


def _signed_parts(envelope: xml.Element, signature: xml.Element) -> list[xml.Element]:
    """Returns what the signature claims to cover: whole elements of this message, named without ambiguity."""
    references = xml.children(_only(signature, "{*}SignedInfo"), "Reference")
    ids = envelope.xpath("descendant-or-self::*/@u:Id | descendant-or-self::*/@xml:id", namespaces={"u": WSU})
    by_id = {f"#{id}": id.getparent() for id in ids}
    if len(by_id) < len(ids):
        raise Untrusted("two of its elements have the same Id")
    if signature.find("{*}Object") is not None:
        raise Untrusted("its signature carries an Object")
    parts = [by_id.get(reference.get("URI", "")) for reference in references]
    if len(parts) > MOST_SIGNED_PARTS:  # each is digested before the signer is known
        raise Untrusted(f"its signature has more than {MOST_SIGNED_PARTS} references")
    if any(part is None or part.get(WSU_ID) is None for part in parts):
        raise Untrusted("its signature refers to something outside the message")
    return [part for part in parts if part is not None]


def _verifies(signature: xml.Element, parts: list[xml.Element], key: xmlsec.Key) -> bool:
    context = xmlsec.SignatureContext()
    context.key = key
    # Naming the transforms shuts out all others, such as an XPath that signs less than it seems to.
    context.enable_signature_transform(xmlsec.constants.TransformExclC14N)
    context.enable_reference_transform(xmlsec.constants.TransformExclC14N)
    for method, digest in ALGORITHMS.values():
        context.enable_signature_transform(method)
        context.enable_reference_transform(digest)
    try:
        for part in parts:
            context.register_id(part, "Id", WSU)
        context.verify(signature)
    except xmlsec.Error:
        return False
    return True


def _check_age(timestamp: xml.Element, now: datetime) -> None:
    created = xml.instant(xml.required_text(timestamp, "Created"))
    expires = xml.text(timestamp, "Expires")
    expired = now > xml.instant(expires) if expires else now - created > CLOCK_TOLERANCE
    if expired or created - now > CLOCK_TOLERANCE:
        raise Untrusted(
            f"its Timestamp is not current: created {xml.instant_text(created)}, "
            f"received {xml.instant_text(now)}. Check this machine's clock"
        )

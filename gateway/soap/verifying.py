"""A reply counts only if a configured certificate signed its real Body, it is current, and it answers our request."""

import base64
import hashlib
from collections.abc import Sequence
from contextlib import suppress
from datetime import datetime, timedelta

import xmlsec
from lxml import etree

from gateway.market.errors import Unreadable
from gateway.soap import xml
from gateway.soap.namespaces import DSIG, SOAP, WSSE, WSU, WSU_ID
from gateway.soap.signing import ALGORITHMS

CLOCK_TOLERANCE = timedelta(minutes=5)  # WCF's own
MOST_SIGNED_PARTS = 20

_METHODS = {method.href: method for method, _ in ALGORITHMS.values()}
_DIGESTS = {digest.href: digest.name for _, digest in ALGORITHMS.values()}


class Untrusted(Exception):
    """A reply that may not be OKTE's answer to our request."""


def verify(envelope: xml.Element, keys: Sequence[xmlsec.Key], *, relates_to: str, now: datetime) -> xml.Element:
    """Returns the element that the signed Body carries."""
    if envelope.tag != f"{{{SOAP}}}Envelope":
        raise Untrusted("it is not a SOAP 1.2 envelope")
    security = f"{{{SOAP}}}Header/{{{WSSE}}}Security"
    signature = _only(envelope, f"{security}/{{{DSIG}}}Signature")
    timestamp = _only(envelope, f"{security}/{{{WSU}}}Timestamp")
    relation = _only(envelope, f"{{{SOAP}}}Header/{{*}}RelatesTo")  # either WS-Addressing version
    body = _only(envelope, "{*}Body")

    info = _only(signature, "{*}SignedInfo")
    references = xml.children(info, "Reference")
    signed = _referenced(envelope, signature, references)
    for part in (body, timestamp, relation):
        if part not in signed:
            raise Untrusted(f"its signature does not cover its {xml.name(part)}")
    try:
        plainly = _plainly_signed(signature, info, keys) and all(map(_plainly_digested, signed, references))
    except etree.C14NError:
        plainly = False
    if not plainly and not any(_verifies(signature, signed, key) for key in keys):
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


def _only(envelope: xml.Element, path: str) -> xml.Element:
    found = envelope.findall(path)
    if len(found) != 1:
        raise Untrusted(f"it has {'more than one' if found else 'no'} {path.rpartition('}')[2]}")
    return found[0]


def _referenced(envelope: xml.Element, signature: xml.Element, references: list[xml.Element]) -> list[xml.Element]:
    """What the signature claims to cover. Only whole elements of this message, named without ambiguity."""
    named = envelope.xpath("descendant-or-self::*/@u:Id | descendant-or-self::*/@xml:id", namespaces={"u": WSU})
    by_id = {f"#{each}": each.getparent() for each in named}
    if len(by_id) < len(named):
        raise Untrusted("two of its elements have the same Id")
    if signature.find("{*}Object") is not None:
        raise Untrusted("its signature carries an Object")
    parts = [by_id.get(reference.get("URI", "")) for reference in references]
    if len(parts) > MOST_SIGNED_PARTS:  # each is digested before the signer is known
        raise Untrusted(f"its signature has more than {MOST_SIGNED_PARTS} references")
    if any(part is None or part.get(WSU_ID) is None for part in parts):
        raise Untrusted("its signature refers to something outside the message")
    return [part for part in parts if part is not None]


def _canonical(element: xml.Element) -> bytes:
    return etree.tostring(element, method="c14n", exclusive=True, with_comments=False)


def _plainly_signed(signature: xml.Element, info: xml.Element, keys: Sequence[xmlsec.Key]) -> bool:
    """With `_plainly_digested`, this takes a fifth of the time of `_verifies`, which walks up from every node.

    The two can only accept, and only the very bytes that were signed. Any other form is left to `_verifies`.
    """
    method, canonical = _METHODS.get(_algorithm(info, "SignatureMethod")), _canonical(info)
    if method is None:
        return False
    for key in keys:
        context = xmlsec.SignatureContext()
        context.key = key
        with suppress(xmlsec.Error, ValueError):
            context.verify_binary(canonical, method, base64.b64decode(xml.text(signature, "SignatureValue") or ""))
            return True
    return False


def _plainly_digested(part: xml.Element, reference: xml.Element) -> bool:
    if not (name := _DIGESTS.get(_algorithm(reference, "DigestMethod"))):
        return False
    return base64.b64encode(hashlib.new(name, _canonical(part)).digest()).decode() == xml.text(reference, "DigestValue")


def _algorithm(parent: xml.Element, name: str) -> str:
    return "" if (found := xml.find(parent, name)) is None else found.get("Algorithm", "")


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

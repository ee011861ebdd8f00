"""Our requests: WS-Addressing 2004/08, a UsernameToken, and a signature over all seven parts."""

import base64
from dataclasses import dataclass, field
from datetime import UTC, datetime, timedelta
from functools import lru_cache
from uuid import UUID, uuid4

import xmlsec
from cryptography.hazmat.primitives.serialization import Encoding
from lxml import etree
from lxml.builder import ElementMaker

from gateway.soap import xml
from gateway.soap.keys import Identity
from gateway.soap.masking import MASK
from gateway.soap.namespaces import DSIG, SOAP, WSA, WSS, WSSE, WSU, WSU_ID

ALGORITHMS = {
    "rsa-sha1": (xmlsec.constants.TransformRsaSha1, xmlsec.constants.TransformSha1),
    "rsa-sha256": (xmlsec.constants.TransformRsaSha256, xmlsec.constants.TransformSha256),
}
_X509 = f"{WSS}-x509-token-profile-1.0#X509v3"
_MUST_UNDERSTAND = {f"{{{SOAP}}}mustUnderstand": "1"}
_PREFIXES = {"s": SOAP, "a": WSA, "o": WSSE, "u": WSU}
_s, _a, _o, _u = (ElementMaker(namespace=uri, nsmap=_PREFIXES) for uri in _PREFIXES.values())


@dataclass(frozen=True)
class SignedEnvelope:
    """A signed request, as it is sent and as it is journalled."""

    wire: bytes = field(repr=False)
    masked: bytes  # the same bytes without the password and what would confirm a guess of it


@dataclass(frozen=True)
class Signer:
    """Signs one account's requests."""

    identity: Identity
    username: str
    password: str = field(repr=False)
    algorithm: str = "rsa-sha1"
    lifetime: float = 300

    def expiry(self, signed_at: datetime) -> datetime:
        """Returns when a request expires. A Timestamp has whole seconds, so a fraction is rounded up."""
        end = signed_at + timedelta(seconds=self.lifetime, microseconds=999_999 if self.lifetime % 1 else 0)
        return end.replace(microsecond=0)

    def sign(self, content: xml.Element, *, action: str, to: str, message_id: UUID, now: datetime) -> SignedEnvelope:
        """Puts a request element into a signed envelope."""
        header, body = envelope = etree.fromstring(self._blank(action, to))
        *addressing, (timestamp, token, _, signature) = header
        addressing[1].text = message_id.urn
        timestamp[0].text, timestamp[1].text = _stamp(now), _stamp(self.expiry(now))
        body.append(content)

        context = xmlsec.SignatureContext()
        context.key = self.identity.signing_key
        for part in (token, timestamp, body, *addressing):
            context.register_id(part, "Id", WSU)
        context.sign(signature)
        wire = xml.serialize(envelope)
        token_digest = next(signature.iter(f"{{{DSIG}}}DigestValue"))
        for secret in (xml.child(token, "Password"), token_digest, xml.child(signature, "SignatureValue")):
            secret.text = MASK
        return SignedEnvelope(wire, xml.serialize(envelope))

    @lru_cache(maxsize=1024)  # noqa: B019 (by value, since a worker process gets its signer anew with each task)
    def _blank(self, action: str, to: str) -> bytes:
        """Makes an envelope with all that one request has in common with the next."""
        password = _o.Password(self.password, Type=f"{WSS}-username-token-profile-1.0#PasswordText")
        token = _o.UsernameToken(_o.Username(self.username), password)
        timestamp, body = _u.Timestamp(_u.Created(), _u.Expires()), _s.Body()
        addressing = [
            _a.Action(action, _MUST_UNDERSTAND),
            _a.MessageID(),
            _a.ReplyTo(_a.Address(f"{WSA}/role/anonymous")),
            _a.To(to, _MUST_UNDERSTAND),
        ]
        certificate = _o.BinarySecurityToken(
            base64.b64encode(self.identity.certificate.public_bytes(Encoding.DER)).decode(),
            EncodingType=f"{WSS}-soap-message-security-1.0#Base64Binary",
            ValueType=_X509,
        )
        security = _o.Security(timestamp, token, certificate, _MUST_UNDERSTAND)
        envelope = _s.Envelope(_s.Header(*addressing, security), body)

        parts, unique = [token, timestamp, body, *addressing], uuid4().hex[:8]  # no content has such an Id
        for number, part in enumerate([*parts, certificate]):
            part.set(WSU_ID, f"id-{unique}-{number}")
        method, digest = ALGORITHMS[self.algorithm]
        security.append(signature := xmlsec.template.create(security, xmlsec.constants.TransformExclC14N, method))
        for part in parts:
            reference = xmlsec.template.add_reference(signature, digest, uri=f"#{part.get(WSU_ID)}")
            xmlsec.template.add_transform(reference, xmlsec.constants.TransformExclC14N)
        pointer = _o.SecurityTokenReference(_o.Reference(URI=f"#{certificate.get(WSU_ID)}", ValueType=_X509))
        signature.append(ElementMaker(namespace=DSIG).KeyInfo(pointer))
        return xml.serialize(envelope)


def _stamp(moment: datetime) -> str:
    return moment.astimezone(UTC).strftime("%Y-%m-%dT%H:%M:%S.000Z")

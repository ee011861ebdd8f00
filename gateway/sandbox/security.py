"""WS-Security as OKTE's side does it, on cryptography and lxml alone: nothing here goes through xmlsec."""

import base64
import hashlib
from dataclasses import dataclass
from datetime import datetime, timedelta

from cryptography import x509
from cryptography.exceptions import InvalidSignature
from cryptography.hazmat.primitives import hashes, serialization
from cryptography.hazmat.primitives.asymmetric import padding, rsa
from lxml import etree
from lxml.builder import ElementMaker

from gateway.sandbox import wire
from gateway.sandbox.pki import Pair
from gateway.sandbox.wire import SOAP, Element, SoapFault

_WSS = "http://docs.oasis-open.org/wss/2004/01/oasis-200401-wss"
_DSIG, _EXCLUSIVE = "http://www.w3.org/2000/09/xmldsig#", "http://www.w3.org/2001/10/xml-exc-c14n#"
_NAMES = {
    "s": SOAP,
    "a": "http://schemas.xmlsoap.org/ws/2004/08/addressing",
    "o": f"{_WSS}-wssecurity-secext-1.0.xsd",
    "u": f"{_WSS}-wssecurity-utility-1.0.xsd",
}
_ID = f"{{{_NAMES['u']}}}Id"
_s, _a, _o, _u = (ElementMaker(namespace=uri, nsmap=_NAMES) for uri in _NAMES.values())
_d = ElementMaker(namespace=_DSIG, nsmap={None: _DSIG})
_REQUIRED = (
    "s:Body",
    "s:Header/o:Security/o:UsernameToken",
    "s:Header/o:Security/u:Timestamp",
    *(f"s:Header/a:{name}" for name in ("Action", "ReplyTo", "MessageID", "To")),
)
_SKEW = timedelta(minutes=5)


@dataclass
class Account:
    """A participant's EIC, and the credentials that its requests must carry."""

    eic: str
    password: str
    certificate: x509.Certificate


def refusal(why: str, subcode: str = "InvalidSecurity") -> SoapFault:
    """Makes a security fault. WCF says only the first sentence, and the sandbox adds the cause."""
    return SoapFault("Sender", subcode, f"An error occurred when verifying security for the message. Sandbox: {why}.")


def authenticate(envelope: Element, accounts: dict[str, Account], clock_skew: float = 300) -> Account:
    """Checks a request's password, certificate, signature and Timestamp, and returns its account."""
    parts = [envelope.findall(path, _NAMES) for path in _REQUIRED]
    signature = envelope.find(f"s:Header/o:Security/{{{_DSIG}}}Signature", _NAMES)
    if signature is None or any(len(matches) != 1 for matches in parts):
        raise refusal("a required header is missing or repeated")
    token = parts[1][0]
    timestamp = parts[2][0]
    account = accounts.get(wire.text(token, "Username"))
    if account is None or token.findtext("{*}Password") != account.password:
        raise refusal("unknown user or wrong password", "FailedAuthentication")
    try:
        embedded = base64.b64decode(wire.text(envelope, "Header/Security/BinarySecurityToken"))
        if x509.load_der_x509_certificate(embedded) != account.certificate:
            raise refusal("the certificate is not this user's", "FailedAuthentication")
        _check_signature(signature, [matches[0] for matches in parts], account.certificate)
        created, expires = (datetime.fromisoformat(wire.text(timestamp, name)) for name in ("Created", "Expires"))
        if not created - _SKEW <= wire.now() <= expires + timedelta(seconds=clock_skew):
            raise refusal("the Timestamp is not current", "MessageExpired")
    except (ValueError, TypeError, IndexError, InvalidSignature):
        raise refusal("the signature does not verify", "FailedCheck") from None
    return account


def _canonical(element: Element) -> bytes:
    return etree.tostring(element, method="c14n", exclusive=True, with_comments=False)


def _digest(element: Element, algorithm: str = "sha1") -> str:
    return base64.b64encode(hashlib.new(algorithm, _canonical(element)).digest()).decode()


def _check_signature(signature: Element, parts: list[Element], certificate: x509.Certificate) -> None:
    references = {element.get("URI"): element for element in wire.every(signature, "SignedInfo/Reference")}
    for part in parts:
        if (reference := references.get(f"#{part.get(_ID)}")) is None:
            raise refusal(f"{etree.QName(part).localname} is not signed")
        algorithm = wire.attribute(reference, "DigestMethod", "Algorithm").rpartition("#")[2]
        if _digest(part, algorithm) != wire.text(reference, "DigestValue"):
            raise InvalidSignature
    sha256 = wire.attribute(signature, "SignedInfo/SignatureMethod", "Algorithm").endswith("sha256")
    key = certificate.public_key()
    signed = _canonical(wire.every(signature, "SignedInfo")[0])
    assert isinstance(key, rsa.RSAPublicKey)
    value = base64.b64decode(wire.text(signature, "SignatureValue"))
    key.verify(value, signed, padding.PKCS1v15(), hashes.SHA256() if sha256 else hashes.SHA1())


def signed_reply(content: Element, action: str, relates_to: str, signer: Pair, at: datetime) -> bytes:
    """Writes a reply as WCF does, with Body, Action, RelatesTo and Timestamp signed under RSA-SHA1."""
    timestamp = _u.Timestamp(_u.Created(wire.utc_text(at)), _u.Expires(wire.utc_text(at + _SKEW)))
    der = signer.certificate.public_bytes(serialization.Encoding.DER)
    token = _o.BinarySecurityToken(base64.b64encode(der).decode(), {_ID: "token"})
    parts = [_s.Body(content), _a.Action(action), _a.RelatesTo(relates_to), timestamp]
    for number, part in enumerate(parts):
        part.set(_ID, f"_{number}")
    envelope = _s.Envelope(_s.Header(parts[1], parts[2], security := _o.Security(timestamp, token)), parts[0])
    references = [
        _d.Reference(
            _d.Transforms(_d.Transform(Algorithm=_EXCLUSIVE)),
            _d.DigestMethod(Algorithm=f"{_DSIG}sha1"),
            _d.DigestValue(_digest(part)),
            URI=f"#_{number}",
        )
        for number, part in enumerate(parts)
    ]
    methods = _d.CanonicalizationMethod(Algorithm=_EXCLUSIVE), _d.SignatureMethod(Algorithm=f"{_DSIG}rsa-sha1")
    info = _d.SignedInfo(*methods, *references)
    value = base64.b64encode(signer.key.sign(_canonical(info), padding.PKCS1v15(), hashes.SHA1())).decode()
    key_info = _d.KeyInfo(_o.SecurityTokenReference(_o.Reference(URI="#token")))
    security.append(_d.Signature(info, _d.SignatureValue(value), key_info))
    return etree.tostring(envelope, encoding="utf-8")


def unsigned_reply(content: Element) -> bytes:
    """Writes an envelope that has only a Body."""
    return etree.tostring(_s.Envelope(_s.Body(content)), encoding="utf-8")


def fault_reply(fault: SoapFault) -> bytes:
    """Writes a SOAP 1.2 fault, unsigned."""
    code = _s.Code(
        _s.Value(f"s:{fault.code}"),
    )
    if fault.subcode:
        code.append(_s.Subcode(_s.Value(f"o:{fault.subcode}")))
    reason = _s.Reason(_s.Text(str(fault), {"{http://www.w3.org/XML/1998/namespace}lang": "en-US"}))
    return unsigned_reply(_s.Fault(code, reason))


def callback(content: Element, username: str, password: str) -> bytes:
    """Writes a callback's envelope, which has a username and a password and no signature."""
    secret = _o.Password(password, Type=f"{_WSS}-username-token-profile-1.0#PasswordText")
    header = _s.Header(
        _o.Security(_o.UsernameToken(_o.Username(username), secret, _u.Created(wire.utc_text(wire.now()))))
    )
    return etree.tostring(_s.Envelope(header, _s.Body(content)), encoding="utf-8")

"""Checks a callback's UsernameToken, whose password is text or a digest (OASIS UsernameToken Profile 1.0)."""

import base64
import hashlib
import hmac
from typing import Literal

from gateway.config.models import Callbacks
from gateway.soap import xml


def fault_in(envelope: xml.Element, account: Callbacks) -> Literal["username", "password"] | None:
    """Says which part of the token is wrong, if any."""
    token = xml.find(envelope, "Header/Security/UsernameToken")
    if token is None:
        return "username"
    known = hmac.compare_digest((xml.text(token, "Username") or "").encode(), account.username.strip().encode())
    proven = _proves(token, account.password.get_secret_value().strip().encode())
    return "username" if not known else None if proven else "password"


def _proves(token: xml.Element, password: bytes) -> bool:
    """A digest's age is not judged: OKTE's own example has month 24, and a refused callback is lost."""
    given = xml.find(token, "Password")
    if given is None:
        return False
    text = (given.text or "").strip()
    if not given.get("Type", "").strip().endswith("PasswordDigest"):
        return hmac.compare_digest(text.encode(), password)
    try:
        nonce, digest = base64.b64decode(xml.text(token, "Nonce") or ""), base64.b64decode(text)
    except ValueError:
        return False
    created = (xml.text(token, "Created") or "").encode()
    return hmac.compare_digest(digest, hashlib.sha1(nonce + created + password).digest())

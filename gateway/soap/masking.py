"""Keeping passwords out of what we receive and journal."""

import re
from xml.sax.saxutils import escape

MASK = "********"
_SHORTEST_TO_SEARCH = 6  # a shorter one would also match, and so damage, innocent text


def _element(names: str) -> re.Pattern[bytes]:
    """Also matches the element where it is quoted in text, with &lt; for <."""
    name = rf"(?:[\w.-]{{1,60}}:)?(?:{names})"
    start = rf"(?:<|&lt;){name}(?:\s[^<>]{{0,500}}?)?(?<!/)(?:>|&gt;)"
    return re.compile(rf"({start})(?:(?!{start}).){{0,4000}}?((?:<|&lt;)/{name})".encode(), re.DOTALL)


_PASSWORD = _element("Password")
_PROOFS = _element("DigestValue|SignatureValue")


def mask_token(message: bytes) -> bytes:
    """Masks the password in a callback or an echo of our request. A message without one is left as it is."""
    if b"Password" not in message or not _PASSWORD.search(message):
        return message
    for pattern in (_PASSWORD, _PROOFS):
        message = pattern.sub(rb"\1" + MASK.encode() + rb"\2", message)
    return message


def mask_text(message: bytes, password: str) -> bytes:
    """Masks a password in an error page or a fault, which may quote what it refuses."""
    if len(password) >= _SHORTEST_TO_SEARCH:
        for spelling in (password, escape(password), escape(password, {'"': "&quot;", "'": "&apos;"})):
            message = message.replace(spelling.encode(), MASK.encode())
    return message

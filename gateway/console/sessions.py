"""Who is signed in, and whether a form is our own. Any gateway that has the token knows its cookies."""

import hmac
import secrets
import time
from collections.abc import Sequence
from datetime import UTC, datetime
from typing import NamedTuple

from aiohttp import web

from gateway.config import Token
from gateway.web import forwarding

SESSION = "okte_session"
VISITOR = "okte_visitor"  # a random value that ties the sign-in form to a browser
LIFETIME = 12 * 3600


class SignIn(NamedTuple):
    """A session, as its cookie tells it."""

    token: Token
    id: str
    expires_at: datetime


def _mac(key: str, text: str) -> str:
    return hmac.new(key.encode(errors="replace"), text.encode(errors="replace"), "sha256").hexdigest()


def _same(one: str, other: str) -> bool:
    return hmac.compare_digest(one.encode(errors="replace"), other.encode(errors="replace"))


def _seal(token: Token, claim: str) -> str:
    return _mac(token.token.get_secret_value(), f"console sign-in {claim}")


def issue(token: Token) -> str:
    """Returns the cookie of a new session."""
    claim = f"{int(time.time()) + LIFETIME}.{secrets.token_hex(16)}"
    return f"{claim}.{_seal(token, claim)}"


def unsealed(cookie: str, tokens: Sequence[Token]) -> SignIn | None:
    """Reads a cookie that has not expired. The token is the key of the seal, so changing it ends its sessions."""
    claim, _, seal = cookie.rpartition(".")
    token = next((token for token in tokens if _same(seal, _seal(token, claim))), None)
    ends, _, id = claim.partition(".")
    if token and ends.isdecimal() and int(ends) > time.time():
        return SignIn(token, id, datetime.fromtimestamp(int(ends), UTC))
    return None


def proof(cookie: str) -> str:
    """Returns the hidden value of a form. Another site cannot read the cookie, so it cannot work this out."""
    return _mac(cookie, "console form")


def proves(given: str, cookie: str) -> bool:
    """Whether a form's hidden value belongs to this cookie."""
    return bool(cookie) and _same(given, proof(cookie))


def set_cookie(request: web.Request, response: web.StreamResponse, name: str, value: str) -> None:
    """Sets a cookie as Lax, so that a link in an alert opens signed in."""
    secure, path = forwarding.is_secure(request), forwarding.public("/")
    response.set_cookie(name, value, path=path, httponly=True, samesite="Lax", secure=secure or None)


def delete_cookie(response: web.StreamResponse, name: str) -> None:
    """Has the browser forget a cookie."""
    response.del_cookie(name, path=forwarding.public("/"))

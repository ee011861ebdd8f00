"""Makes every address of the console, so that each keeps the proxy's prefix and the chosen participant."""

import re
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from contextvars import ContextVar
from typing import NamedTuple
from urllib.parse import quote, urlencode

from gateway.web import forwarding

_OWN_ADDRESS = re.compile(r"/(console/[\w/.%-]*)?(\?[!-~]*)?", re.ASCII)


class _Visit(NamedTuple):
    page: str
    parameters: Mapping[str, str]


_visit = ContextVar[_Visit]("visit")


@contextmanager
def visiting(page: str, parameters: Mapping[str, str]) -> Iterator[None]:
    """Makes the page that is being answered known to the links that are made within the block."""
    earlier = _visit.set(_Visit(page, parameters))
    try:
        yield
    finally:
        _visit.reset(earlier)


def path_of(page: str) -> str:
    """Returns the path at which the gateway serves a page. The overview's name is empty."""
    return f"/console/{page}" if page else "/"


def address(page: str, /, **parameters: object) -> str:
    """Returns a page's address without the proxy's prefix, as a redirect needs it. None leaves a parameter out."""
    parameters = {"participant": _visit.get().parameters.get("participant")} | parameters
    query = urlencode({name: value for name, value in parameters.items() if value is not None})
    return quote(path_of(page)) + (f"?{query}" if query else "")


def link(page: str, /, **parameters: object) -> str:
    """Returns a page's address as the browser reaches it. It names the present participant, unless that is given."""
    return forwarding.public(address(page, **parameters))


def present_address(**changes: object) -> str:
    """Returns the present page's `address`, with some parameters changed."""
    page, parameters = _visit.get()
    return address(page, **{**parameters, **changes})


def here(**changes: object) -> str:
    """Returns the link to the present page with some parameters changed. A list starts from its top again."""
    return forwarding.public(present_address(**{"cursor": None, **changes}))


def own(given: str | None) -> str:
    """Returns an address that a form has brought if it is the console's own, and otherwise the overview's."""
    return given if given and _OWN_ADDRESS.fullmatch(given) else "/"

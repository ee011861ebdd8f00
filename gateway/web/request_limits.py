"""How much one token may hold open, and how often one address may fail to sign in. Each gateway counts for itself."""

import time
from collections import Counter
from collections.abc import Iterator
from contextlib import contextmanager
from typing import NamedTuple

import structlog
from aiohttp import web

from gateway.web.problems import Problem

log = structlog.get_logger()


class Limit(NamedTuple):
    """How many of something a token may have open."""

    most: int
    what: str


EVENT_STREAMS = Limit(50, "event streams")
EXPORTS = Limit(16, "exports")
WAITS = Limit(200, "waiting requests")
LARGE_BODIES = Limit(8, "bodies over 1 MiB")
MOST_FAILED_SIGN_INS = 100  # from one address in a minute

_MINUTE = 60
_MOST_ADDRESSES = 10_000  # any more are counted as one


class Crowded(Problem):
    """A 429, with the seconds after which to try again."""

    def __init__(self, code: str, detail: str, seconds: int) -> None:
        super().__init__(429, code, detail, headers={"Retry-After": str(seconds)})


class Places:
    """Counts what is open by token, so that one app cannot crowd out another."""

    def __init__(self) -> None:
        self._taken = Counter[tuple[Limit, str]]()

    @contextmanager
    def one_of(self, limit: Limit, token_name: str) -> Iterator[None]:
        """Holds one of a token's places, or raises Crowded."""
        if self._taken[limit, token_name] >= limit.most:
            raise Crowded("too_many_open", f"A token may have {limit.most} {limit.what} open at once.", 2)
        self._taken[limit, token_name] += 1
        try:
            yield
        finally:
            self._taken[limit, token_name] -= 1


class SignIns:
    """Counts failed sign-ins. Right credentials always get in: behind a proxy, apps share an address with strangers."""

    def __init__(self) -> None:
        self._failures = Counter[str | None]()
        self._since = 0.0

    def failed(self, request: web.Request) -> None:
        """Counts a failure, and raises Crowded past the limit."""
        if (now := time.monotonic()) - self._since > _MINUTE:
            self._failures, self._since = Counter(), now
        known = request.remote in self._failures or len(self._failures) < _MOST_ADDRESSES
        address = request.remote if known else None
        self._failures[address] += 1
        if self._failures[address] == MOST_FAILED_SIGN_INS + 1:
            log.warning("too many failed sign-ins", peer=address)
        if self._failures[address] > MOST_FAILED_SIGN_INS:
            detail = f"These credentials are wrong, as were {MOST_FAILED_SIGN_INS} from this address within a minute."
            raise Crowded("too_many_failures", detail, _MINUTE)


PLACES = web.AppKey("places", Places)
SIGN_INS = web.AppKey("sign_ins", SignIns)

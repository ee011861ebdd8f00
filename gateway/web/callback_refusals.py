"""Counts refused callbacks and warns of them, since OKTE does not send one again. Strangers can cause only so much."""

import time
from typing import Literal, get_args

import structlog
from prometheus_client import Counter
from pydantic import Field

from gateway.engine.core import Engine
from gateway.store import calendar
from gateway.store.database import DatabaseAway
from gateway.store.event_data import WarningData

log = structlog.get_logger()

Reason = Literal["password", "username", "path", "unreadable", "too_large", "unavailable", "not_soap"]

_HOUR, _DAY = "%Y-%m-%d %H", "%Y-%m-%d"
# What to say, and once in what span. Each reason counts apart, so that a stranger's hides none of OKTE's.
_WARNINGS: dict[Reason, tuple[str, str]] = {
    "password": ("It had the right username and a wrong password", _HOUR),
    "username": ("It had a wrong username, or none", _DAY),
    "path": ("It had the right password, and went to a path that the gateway does not serve", _HOUR),
    "unreadable": ("It had the right password, and did not arrive as whole, well-formed XML", _HOUR),
    "too_large": ("It was larger than a callback may be", _DAY),
}
_ASK_DATABASE_EVERY = 60  # seconds


class CallbackRefused(WarningData):
    """A request to the callback listener was refused. If it came from OKTE, it will not come again."""

    event_type = "callback.refused"
    reason: Reason
    service: str | None
    peer: str | None = Field(description="The address that it came from")


class RefusalCounter:
    """Counts the callbacks that a listener refuses."""

    def __init__(self, engine: Engine) -> None:
        self._database = engine.lanes["bulk"].database
        self._quiet_until: dict[Reason, float] = {}
        self._count = Counter(
            "okte_gateway_callbacks_refused",
            "Requests to the callback listener that were not taken.",
            ["reason"],
            registry=engine.calls.registry,
        )
        for reason in get_args(Reason):
            self._count.labels(reason)  # at zero, so that the first one shows as an increase

    async def note(self, reason: Reason, service: str | None, peer: str | None) -> None:
        """Counts a refusal, and raises a warning unless its reason has had one lately."""
        self._count.labels(reason).inc()
        if reason not in _WARNINGS or time.monotonic() < self._quiet_until.get(reason, 0):
            return
        self._quiet_until[reason] = time.monotonic() + _ASK_DATABASE_EVERY
        cause, span = _WARNINGS[reason]
        message = f"A callback from {peer} was refused. {cause}. If it came from OKTE, it will not come again."
        try:
            async with self._database.transaction() as tx:
                if await calendar.first_warning(tx, f"callback {reason} {await tx.now():{span}}"):
                    tx.emit(None, CallbackRefused(reason=reason, service=service, peer=peer, message=message))
        except DatabaseAway as error:
            log.warning("cannot raise callback.refused", reason=reason, error=repr(error))

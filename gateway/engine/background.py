"""Work that goes on for as long as the gateway runs."""

import asyncio
from collections.abc import Awaitable, Callable

import structlog

from gateway.store.database import DatabaseAway

log = structlog.get_logger()

_REST_AFTER_FAILURE = 1


async def repeat(
    name: str, work: Callable[[], Awaitable[object]], *, every: float = 0, first_after: float | None = None
) -> None:
    """Runs `work` again and again, `every` seconds apart, until it is cancelled. No error ends it."""
    task, wait = asyncio.current_task(), every if first_after is None else first_after
    while task and not task.cancelling():  # a connection that breaks while it is given back swallows the cancellation
        await asyncio.sleep(wait)
        wait = every
        try:
            await work()
        except DatabaseAway:  # the workers log it
            wait = every or _REST_AFTER_FAILURE
        except Exception:
            log.exception("background work failed, and will run again", work=name)
            wait = max(every, _REST_AFTER_FAILURE)

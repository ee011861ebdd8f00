"""Lists the processes that ISOM has finished."""

from pydantic import Field

from gateway.isom.processes import records, watch
from gateway.isom.processes.models import FeedEntry
from gateway.market.types import Moment
from gateway.web import refreshing, request_limits
from gateway.web.answers import Page, split_page
from gateway.web.requests import NumberCursor, PageQuery, Refreshable, Request
from gateway.web.routing import Routes

routes = Routes("Metering")


class ProcessFilter(PageQuery, Refreshable):
    """Which page of the processes to list."""

    cursor: NumberCursor = None


class Processes(Page[FeedEntry]):
    """A page of processes, the last seen first."""

    as_of: Moment | None = Field(description="When the feed was last read")


@routes.get("/v1/processes", scope="read")
async def list_processes(request: Request[ProcessFilter]) -> Processes:
    """List the processes that ISOM has finished."""
    query = request.query
    if query.refresh:
        await _refresh(request)
    async with request.session() as db:
        entries = await records.listing(db, query.cursor, query.limit + 1)
        status = await records.status(db)
    entries, next_cursor = split_page(entries, query.limit, lambda stored: stored.number)
    return Processes(items=[stored.entry for stored in entries], next=next_cursor, as_of=status.feed_read_at)


async def _refresh(request: Request[ProcessFilter]) -> None:
    request.check_configured("isom")
    with request.one_of(request_limits.WAITS):
        async with request.transaction() as tx:
            job = await watch.read_once(tx)
        await refreshing.answers(request, "isom", [job])

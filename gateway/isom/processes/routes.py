"""/v1/processes"""

from typing import Any

from gateway.isom.processes import records, watch
from gateway.web import refreshing, request_limits
from gateway.web.requests import PageQuery, Position, Refreshable, Request, Route, page


class ProcessFilter(PageQuery, Refreshable):
    cursor: Position | None = None


async def _refresh(call: Request[ProcessFilter]) -> None:
    call.check_configured("isom")
    with call.one_of(request_limits.WAITS):
        async with call.transaction() as tx:
            job = await watch.look_once(tx)
        await refreshing.answers(call, "isom", [job])


async def list_processes(call: Request[ProcessFilter]) -> Any:
    if call.query.refresh:
        await _refresh(call)
    async with call.session() as db:
        found = await records.listing(db, call.query.cursor, call.query.limit + 1)
        as_of = (await records.status(db))["feed_read_at"]
    return page(found, call.query.limit, lambda row: row["number"], lambda row: row["entry"]) | {"as_of": as_of}


ROUTES = [Route("GET", "/v1/processes", "read", list_processes, ProcessFilter)]

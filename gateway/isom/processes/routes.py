"""/v1/processes"""

from typing import Any

from gateway.isom.processes import records
from gateway.web.calls import Call, Paged, Position, Route, page


class ProcessFilter(Paged):
    cursor: Position | None = None


async def list_processes(call: Call[ProcessFilter]) -> Any:
    async with call.session() as db:
        found = await records.listing(db, call.query.cursor, call.query.limit + 1)
        as_of = (await records.status(db))["feed_read_at"]
    return page(found, call.query.limit, lambda row: row["number"], lambda row: row["entry"]) | {"as_of": as_of}


ROUTES = [Route("GET", "/v1/processes", "read", list_processes, ProcessFilter)]

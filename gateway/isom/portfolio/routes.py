"""/v1/metering-points"""

from collections.abc import Iterable, Iterator, Sequence
from datetime import date
from itertools import islice, pairwise
from typing import Annotated, Any

from pydantic import Field

from gateway.isom import cells
from gateway.isom.points.models import PointFilter
from gateway.isom.points.operations import GET
from gateway.isom.portfolio import files, records
from gateway.isom.portfolio.models import Holding, Portfolio
from gateway.isom.values.requests import MOST_POINTS
from gateway.market import eic
from gateway.market.errors import Fault
from gateway.market.types import Day, parse_day, validated
from gateway.soap import xml
from gateway.web.calls import Call, Paged, Query, Refreshable, Route, page, unknown_cursor
from gateway.web.refreshing import ask_okte

_MOST_WARNINGS = 50


class PointsOn(Paged, Refreshable):
    on: Day | None = None
    cursor: Annotated[str, Field(pattern=r"^[0-9A-Z-]{16}\.\d{4}-\d\d-\d\d$")] | None = None


def _faults(spans: Sequence[tuple[str, date, date, bool]]) -> Iterator[Fault]:
    for point, first, last, _ in spans:
        if last < first:
            yield Fault(("points",), f"{point} ends on {last}, before it starts on {first}")
    for one, other in pairwise(spans):
        if one[0] == other[0] and other[1] <= one[2]:
            yield Fault(("points",), f"{one[0]} is given twice for the same days")


def _checked_spans(holdings: list[Holding]) -> list[tuple[str, date, date, bool]]:
    spans = sorted(
        {(held.point, held.first or records.ALWAYS, held.last or records.FOR_EVER, held.interval) for held in holdings}
    )
    cells.refuse_some(_faults(spans))
    return spans


def _typos(points: Iterable[str]) -> Iterator[str]:
    """They are taken all the same, since only OKTE can say that it has no such point."""
    for point in xml.yielding(points):
        try:
            eic.checked(point)
        except ValueError as error:
            yield f"{error}."


async def set_points(call: Call[Query]) -> Any:
    participant, lane, body = call.participant, call.engine.lanes["normal"], await call.body()
    if body.lstrip().startswith((b"{", b"[")):
        holdings = (await lane.in_thread(validated, Portfolio, await call.parsed(body, 5 * MOST_POINTS))).points
    else:
        holdings = await lane.in_thread(files.read, body)
    spans = await lane.in_thread(_checked_spans, holdings)
    async with call.transaction() as tx:
        await records.replace_own(tx, participant, spans)
    points = dict.fromkeys(span[0] for span in spans)
    return {"points": len(points), "warnings": await lane.in_thread(list, islice(_typos(points), _MOST_WARNINGS))}


def _view(row: dict[str, Any]) -> dict[str, Any]:
    return {
        "point": row["point"],
        "from": None if row["first"] == records.ALWAYS else row["first"],
        "to": None if row["last"] == records.FOR_EVER else row["last"],
        "interval": row["by_interval"],
        "source": row["source"],
        "details": row["details"],
    }


async def list_points(call: Call[PointsOn]) -> Any:
    asked = call.query
    point, _, first = (asked.cursor or f".{records.ALWAYS}").partition(".")
    try:
        after = point, parse_day(first)
    except ValueError:
        raise unknown_cursor() from None
    if asked.refresh:
        await ask_okte(call, GET, PointFilter())
    async with call.session() as db:
        found = await records.listing(call.context(db, "isom"), asked.on, after, asked.limit + 1)
        times = {"listed_at": await records.listed_at(db, call.participant), "as_of": await db.now()}
    return page(found, asked.limit, lambda row: f"{row['point']}.{row['first']}", _view) | times


ROUTES = [
    Route("GET", "/v1/metering-points", "read", list_points, PointsOn),
    Route("PUT", "/v1/metering-points", "metering", set_points),
]

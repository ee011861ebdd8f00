"""Lists settlements, as JSON or as a table with a row for each period of each series."""

from datetime import date
from typing import Annotated, Literal

from pydantic import Field

from gateway.iszo.settlements import documents, pulls, records
from gateway.iszo.settlements.models import SettlementKind, SettlementRun
from gateway.iszo.status.operations import GET_STATUS
from gateway.market import days, examples
from gateway.market.errors import Invalid
from gateway.market.types import Day, Moment, parse_day
from gateway.web.answers import Page, Records, split_page
from gateway.web.refreshing import ask_okte
from gateway.web.requests import Refreshable, Request, unknown_cursor
from gateway.web.routing import Routes

routes = Routes("Trading")

_MOST_DAYS = 93
_EVERY_RUN = 10**6  # a table has no pages


class SettlementFilter(Refreshable):
    """Which settlements to list."""

    first: Day = Field(alias="from", description="The first day.")
    last: Day = Field(alias="to", description="The last day, which is included.")
    kind: SettlementKind = Field(default="imbalance", description="What is settled.")
    run: Annotated[int, Field(ge=1, lt=2**31)] | Literal["all"] | None = Field(
        default=None, description="A run's number, or `all`. By default, the newest."
    )
    limit: int = Field(default=31, ge=1, le=1000, description="The most items on a page.")
    cursor: Annotated[str, Field(pattern=r"^\d{4}-\d\d-\d\d\.\d{1,9}$")] | None = Field(
        default=None, description="The `next` of the page before."
    )


_SERIES_EXAMPLE = {
    "scope": "participant",
    "type": "imbalance",
    "code": "Z01",
    "party": examples.PARTY,
    "amount_unit": "EUR",
    "periods": [examples.FIRST_QUARTER | {"shortage": "0.2", "surplus": "0", "net": "-0.2", "amount": "-24.1"}],
}
_RUN_EXAMPLE = {
    "kind": "imbalance",
    "from": examples.DAY,
    "to": examples.DAY,
    "final": False,
    "run": 1,
    "runs": 1,
    "seen_at": examples.MOMENT,
    "series": [_SERIES_EXAMPLE],
}


@examples.example({"items": [_RUN_EXAMPLE], "next": None, "as_of": examples.MOMENT})
class Settlements(Page[SettlementRun]):
    """A page of settlements."""

    as_of: Moment | None

    def table_records(self) -> Records:
        """Returns a row for each period of each series."""
        return documents.table_records(self.items)


@routes.get("/v1/settlements", scope="read", tables=True, large=True)
async def list_settlements(request: Request[SettlementFilter]) -> Settlements:
    """List settlements.

    The newest run of each day, unless `run` says otherwise.
    """
    query = request.query
    if query.last < query.first:
        raise Invalid.at("?to", "is before from")
    if (query.refresh or request.wants_table) and (query.last - query.first).days >= _MOST_DAYS:
        raise Invalid.at("?to", f"is too far from `from`: a refresh or an export covers at most {_MOST_DAYS} days")
    if query.refresh:
        async with request.session() as db:
            today = days.day_of(await db.now())
        await ask_okte(request, GET_STATUS, *pulls.requests(query.kind, query.first, query.last, today))

    limit = _EVERY_RUN if request.wants_table else min(query.limit, _MOST_DAYS)
    async with request.session() as db:
        runs = await records.listing(
            request.context(db, "iszo"),
            query.kind,
            query.first,
            query.last,
            run=query.run if isinstance(query.run, int) else None,
            every_run=query.run == "all",
            after=_after(query.cursor),
            limit=limit + 1,
        )
    on_page, next_cursor = split_page(runs, limit, lambda stored: f"{stored.first}.{stored.run}")
    items = await request.in_thread(lambda: [documents.run_view(stored) for stored in on_page])
    return Settlements(items=items, next=next_cursor, as_of=max((stored.checked_at for stored in runs), default=None))


def _after(cursor: str | None) -> tuple[date, int]:
    day, _, run = (cursor or "2000-01-01.0").partition(".")
    try:
        return parse_day(day), int(run)
    except ValueError:
        raise unknown_cursor() from None

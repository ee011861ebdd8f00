"""/v1/settlements"""

import json
from datetime import date
from typing import Annotated, Any, Literal

from aiohttp import web
from pydantic import Field

from gateway.iszo.settlements import documents, pulls, records
from gateway.iszo.settlements.models import SettlementKind
from gateway.iszo.status import operations as status
from gateway.market import days
from gateway.market.errors import Invalid
from gateway.market.types import Day, parse_day
from gateway.web import media
from gateway.web.refreshing import ask_okte
from gateway.web.requests import Refreshable, Request, Route, page, unknown_cursor

_MOST_DAYS = 93


class SettlementFilter(Refreshable):
    first: Day = Field(alias="from")
    last: Day = Field(alias="to")
    kind: SettlementKind = "imbalance"
    run: Annotated[int, Field(ge=1, lt=2**31)] | Literal["all"] | None = None
    limit: Annotated[int, Field(ge=1, le=1000)] = 31
    cursor: Annotated[str, Field(pattern=r"^\d{4}-\d\d-\d\d\.\d{1,9}$")] | None = None


def _after(cursor: str | None) -> tuple[date, int]:
    day, _, run = (cursor or "2000-01-01.0").partition(".")
    try:
        return parse_day(day), int(run)
    except ValueError:
        raise unknown_cursor() from None


async def list_settlements(call: Request[SettlementFilter]) -> web.StreamResponse:
    asked, as_table = call.query, call.wants_table
    if asked.last < asked.first:
        raise Invalid.at("?to", "is before from")
    if (asked.refresh or as_table) and (asked.last - asked.first).days >= _MOST_DAYS:
        raise Invalid.at("?to", f"is too far from `from`: a refresh or an export covers at most {_MOST_DAYS} days")
    async with call.session() as db:
        today = days.day_of(await db.now())
    if asked.refresh:
        await ask_okte(call, status.GET_STATUS, *pulls.requests(asked.kind, asked.first, asked.last, today))
    limit = 10**6 if as_table else min(asked.limit, _MOST_DAYS)
    async with call.session() as db:
        rows = await records.listing(
            *(call.context(db, "iszo"), asked.kind, asked.first, asked.last),
            run=asked.run if isinstance(asked.run, int) else None,
            every_run=asked.run == "all",
            after=_after(asked.cursor),
            limit=limit + 1,
        )

    def view(row: dict[str, Any]) -> dict[str, Any]:
        found = documents.Settlement(
            asked.kind, row["first_day"], row["last_day"], row["final"], json.loads(row["series"])
        )
        return documents.view(found, run=row["run"], runs=row["runs"], seen_at=row["seen_at"])

    def make() -> tuple[Any, list[dict[str, Any]]]:
        shown = page(rows, limit, lambda row: f"{row['first_day']}.{row['run']}", view)
        as_of = max((row["checked_at"] for row in rows), default=None)
        return shown | {"as_of": as_of}, documents.records(shown["items"]) if as_table else []

    return await call.data_or_table(make)


ROUTES = [Route("GET", "/v1/settlements", "read", list_settlements, SettlementFilter, gives=media.TABLES)]

"""Lists the public prices by day, as JSON or as a table with a row for each period."""

from collections.abc import Awaitable, Callable
from datetime import date
from functools import partial

from pydantic import Field

from gateway.config.models import MARKET_DATA
from gateway.market import days
from gateway.market.errors import Conflict, Invalid
from gateway.marketdata import fetching, pulls, records
from gateway.marketdata.documents import Prices
from gateway.marketdata.models import DayAheadPrices, ImbalancePrices, Run
from gateway.store import jobs
from gateway.store.database import Session
from gateway.store.jobs.models import Origin
from gateway.web import exports, refreshing, request_limits
from gateway.web.answers import Page, Table, split_page
from gateway.web.day_ranges import DayPages
from gateway.web.requests import Refreshable, Request
from gateway.web.routing import Routes

routes = Routes("Month")

_MOST_DAYS_REFRESHED = 366
_DAYS_PER_CHUNK = 31

Lookup = Callable[[Session, date, date, int], Awaitable[list[Prices]]]


class PriceFilter(DayPages, Refreshable):
    """Which days' prices to list."""


class ImbalanceFilter(PriceFilter):
    """Which days to list, and of which run."""

    run: Run | None = Field(default=None, description="Only this run, if it was fetched. Default: each day's newest.")


class DayAheadPage(Page[DayAheadPrices]):
    """A page of days with their day-ahead prices."""


class ImbalancePage(Page[ImbalancePrices]):
    """A page of days with their imbalance prices."""


@routes.get("/v1/prices/day-ahead", scope="read", tables=True, large=True, statuses=[409])
async def list_day_ahead_prices(request: Request[PriceFilter]) -> DayAheadPage | Table:
    """List the public day-ahead prices.

    A day whose prices the gateway does not hold is left out.
    """
    await _refresh(request, fetching.DAY_AHEAD)
    if request.wants_table:
        return Table(DayAheadPrices.HEADER, _all_rows(request, records.day_ahead))
    items, next_cursor = await _page(request, records.day_ahead)
    return DayAheadPage(items=items, next=next_cursor)


@routes.get("/v1/prices/imbalance", scope="read", tables=True, large=True, statuses=[409])
async def list_imbalance_prices(request: Request[ImbalanceFilter]) -> ImbalancePage | Table:
    """List the public imbalance prices, with the system's imbalance.

    A day whose prices the gateway does not hold is left out.
    """
    await _refresh(request, fetching.IMBALANCE)
    lookup = partial(records.imbalance, run=request.query.run)
    if request.wants_table:
        return Table(ImbalancePrices.HEADER, _all_rows(request, lookup))
    items, next_cursor = await _page(request, lookup)
    return ImbalancePage(items=items, next=next_cursor)


async def _page(request: Request[PriceFilter], lookup: Lookup[Prices]) -> tuple[list[Prices], str | None]:
    query = request.query
    async with request.session() as db:
        prices = await lookup(db, query.start, query.last, query.page_size + 1)
    return split_page(prices, query.page_size, lambda day: day.day)


async def _all_rows(request: Request[PriceFilter], lookup: Lookup[Prices]) -> exports.Chunks:
    first = request.query.start
    while True:
        async with request.session() as db:
            chunk = await lookup(db, first, request.query.last, _DAYS_PER_CHUNK)
        if not chunk:
            return
        yield (row for day in chunk for row in day.rows())
        first = chunk[-1].day + days.ONE_DAY


async def _refresh(request: Request[PriceFilter], kind: str) -> None:
    """Asks OKTE if the query says so, a month at a time."""
    query = request.query
    if not query.refresh:
        return
    if not request.engine.settings.market_data:
        raise Conflict("system_off", "The configuration has no [market_data], so public prices are not fetched.")
    if (query.last - query.start).days >= _MOST_DAYS_REFRESHED:
        raise Invalid.at("?to", f"is too far from `from`: a refresh covers at most {_MOST_DAYS_REFRESHED} days")
    async with request.session() as db:
        today = days.day_of(await db.now())
    with request.one_of(request_limits.WAITS):
        for month in pulls.requests(kind, query.start, query.last, today, again=True):
            async with request.transaction() as tx:
                job = await jobs.insert(tx, fetching.new_job(kind, month, Origin(submitted_by=request.token.name)))
            await refreshing.answers(request, MARKET_DATA, [job])

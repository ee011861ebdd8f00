"""/v1/orders, /v1/results, /v1/evaluations and /v1/capacities"""

from datetime import date
from typing import Any

from aiohttp import web
from pydantic import Field

from gateway.engine import intake
from gateway.isot import records
from gateway.isot.capacities import documents as capacities
from gateway.isot.orders import in_force as book
from gateway.isot.orders import sheet
from gateway.isot.orders.models import SIDES, Comment, DayRequest, PublicationRequest, Side
from gateway.isot.orders.operations import UPLOAD
from gateway.isot.orders.read_back import DOWNLOAD
from gateway.isot.results import documents as results
from gateway.isot.results.operations import CAPACITIES, EVALUATION_DOCUMENTS, EVALUATIONS
from gateway.market import days
from gateway.spreadsheets import tables
from gateway.store import jobs
from gateway.web import media, sheet_bodies, writes
from gateway.web.problems import Problem
from gateway.web.refreshing import ask_okte
from gateway.web.requests import MAX_JSON, Refreshable, Request, Route, answer


class OrderQuery(sheet.OrderOptions, writes.WriteQuery):
    """Beside a sheet, the parameters say what JSON would have in its body."""

    time_divisible: bool | None = Field(None, description="For a sheet. By default true, unless the sheet says so")
    comment: Comment | None = Field(None, description="For a sheet. Kept with the order at OKTE")


def _target(call: Request[writes.WriteQuery], *, withdraw: bool) -> dict[str, Any]:
    return {"day": call.day.isoformat(), "side": call.http.match_info["side"], "withdraw": withdraw}


async def put_order(call: Request[OrderQuery]) -> web.Response:
    body, target, asked = await call.body(MAX_JSON), _target(call, withdraw=False), call.query
    if not sheet_bodies.is_sheet(call, body):
        sheet_bodies.refuse_options(call, writes.WriteQuery.model_fields)
        return await writes.submit(call, UPLOAD, intake.JsonBody(await call.parsed(body), target))
    call.check_offered(UPLOAD)
    side: Side = target["side"]
    order, source = await call.engine.lanes["urgent"].in_thread(
        sheet.read, body, call.day, side, asked, asked.time_divisible
    )
    data = order.model_dump(mode="json") | ({"comment": asked.comment} if asked.comment else {})
    return sheet_bodies.with_source(await writes.submit(call, UPLOAD, intake.JsonBody(data, target)), source)


async def withdraw_order(call: Request[writes.WriteQuery]) -> web.Response:
    return await writes.submit(call, UPLOAD, intake.JsonBody({}, _target(call, withdraw=True)))


async def get_orders(call: Request[Refreshable]) -> web.StreamResponse:
    if call.query.refresh:
        await ask_okte(call, DOWNLOAD, DayRequest(day=call.day))
    if call.wants_table:
        async with call.session() as db:
            in_force = [(await records.held(call.context(db, "isot"), call.day, side)).in_force for side in SIDES]
        bids = [
            bid | {"time_divisible": order.time_divisible} for order in in_force if order for bid in order.records()
        ]
        return await call.data_or_table(lambda: (None, bids))
    sides: dict[str, dict[str, Any]] = {}
    async with call.transaction() as tx:
        context = call.context(tx, "isot")
        await jobs.lock_key(tx, book.key(context, call.day, ""))  # so that the ETag fits what is shown
        for side in SIDES:
            key, held = book.key(context, call.day, side), await records.held(context, call.day, side)
            on_key = await jobs.on_key(tx, key)
            sides[side] = {
                "in_force": held.in_force and held.in_force.view(),
                "job": on_key[-1].view() if on_key else None,
                "foreign": held.foreign_since is not None,
                # A request without an answer may have changed it since.
                "uncertain": any(book.may_change(job, held) for job in on_key),
                "as_of": held.as_of,
                "etag": await intake.etag(context, UPLOAD, key),
            }
    as_of = max((each["as_of"] for each in sides.values() if each["as_of"]), default=None)
    etag = ".".join(str(each["etag"]) for each in sides.values())
    return answer({"day": call.day, **sides, "as_of": as_of}, headers={"ETag": f'"{etag}"'})


async def _published(call: Request[Refreshable], *documents: str) -> list[dict[str, Any] | None]:
    async with call.session() as db:
        found = [await records.publication(call.context(db, "isot"), call.day, each) for each in documents]
    if not any(found):
        hint = "" if call.query.refresh else " To ask OKTE now, add ?refresh=true."
        raise Problem(404, "not_published", f"Not published: OKTE has given no {documents[0]} for {call.day}.{hint}")
    return found


async def get_results(call: Request[Refreshable]) -> web.StreamResponse:
    if call.query.refresh:
        await ask_okte(call, EVALUATIONS, PublicationRequest(day=call.day, document="results"))
    (found,) = await _published(call, "results")
    return await call.data_or_table(lambda: ({"warnings": []} | (found or {}), _periods(found)))


async def get_evaluations(call: Request[Refreshable]) -> web.StreamResponse:
    if call.query.refresh:
        asked = [PublicationRequest(day=call.day, document=each) for each in EVALUATION_DOCUMENTS]
        await ask_okte(call, EVALUATIONS, *asked)
    by_period, daily = await _published(call, *EVALUATION_DOCUMENTS)
    shown = {
        "day": call.day,
        "resolution": None,
        "periods": None,
        **(by_period or {}),
        "daily": daily and daily["daily"],
        "warnings": [text for part in (by_period, daily) if part for text in part.get("warnings", [])],
    }
    shown["as_of"] = max(each["as_of"] for each in (by_period, daily) if each)
    return await call.data_or_table(lambda: (shown, _periods(by_period) + _rest_of_day(call.day, shown, daily)))


def _rest_of_day(day: date, evaluation: dict[str, Any], daily: dict[str, Any] | None) -> list[dict[str, Any]]:
    """The table's last row. It must not repeat the periods, or a column's sum would count them twice."""
    if not evaluation["daily"]:
        return []
    start, end = days.bounds(day)
    rest = results.outside_periods(evaluation["daily"], evaluation["periods"] or [])
    return _with_warning([{"period": "rest", "start": start, "end": end, **rest}], daily)


async def get_capacities(call: Request[Refreshable]) -> web.StreamResponse:
    async with call.session() as db:
        stored = await records.publication(call.context(db, "isot"), call.day, "capacities")
    if call.query.refresh or not stored:  # nothing else fetches them
        await ask_okte(call, CAPACITIES, DayRequest(day=call.day))
    (found,) = await _published(call, "capacities")
    return await call.data_or_table(lambda: (found, _exact(capacities.records(found or {}))))


def _periods(found: dict[str, Any] | None) -> list[dict[str, Any]]:
    return _exact(_with_warning(found["periods"] if found else [], found))


def _with_warning(rows: list[dict[str, Any]], document: dict[str, Any] | None) -> list[dict[str, Any]]:
    """Adds a column that says why cells are empty, if the document has such a warning."""
    warning = " ".join((document or {}).get("warnings", []))
    return [row | {"warning": warning} for row in rows] if warning else rows


def _exact(stored: list[Any]) -> list[dict[str, Any]]:
    return tables.with_numbers(stored, *results.NUMBERS, "capacity")


ROUTES = [
    Route("GET", "/v1/results/{day}", "read", get_results, Refreshable, gives=media.TABLES),
    Route("GET", "/v1/evaluations/{day}", "read", get_evaluations, Refreshable, gives=media.TABLES),
    Route("GET", "/v1/capacities/{day}", "read", get_capacities, Refreshable, gives=media.TABLES),
    Route("PUT", "/v1/orders/{day}/{side:buy|sell}", "orders", put_order, OrderQuery),
    Route("DELETE", "/v1/orders/{day}/{side:buy|sell}", "orders", withdraw_order, writes.WriteQuery),
    Route("GET", "/v1/orders/{day}", "read", get_orders, Refreshable, gives=media.TABLES),
]

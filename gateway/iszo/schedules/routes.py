"""/v1/schedules and /v1/positions"""

from datetime import date, datetime
from typing import Any

from aiohttp import web
from pydantic import Field

from gateway.engine import gates, intake
from gateway.iszo.models import PROCESSES, Process
from gateway.iszo.schedules import documents, records, sheet, standing
from gateway.iszo.schedules import operations as schedules
from gateway.iszo.settlements import routes as settlements
from gateway.iszo.status import operations as status
from gateway.iszo.status.models import StatusRequest
from gateway.market import days
from gateway.market.errors import Invalid
from gateway.soap import xml
from gateway.spreadsheets import tables
from gateway.store import jobs
from gateway.web import media, sheet_bodies, writes
from gateway.web.problems import Problem
from gateway.web.refreshing import ask_okte
from gateway.web.requests import MAX_JSON, Refreshable, Request, Route, answer


class ReportQuery(Refreshable):
    process: Process | None = Field(None, description="By default, that of the schedule in force")


class ScheduleQuery(sheet.ScheduleOptions, writes.WriteQuery):
    """Beside a sheet, the parameters say what JSON would have in its body."""

    intraday: bool = Field(False, description="For a sheet that holds the day's totals after intraday trades")
    changes_from: int | None = Field(None, description="For an intraday sheet: the first changed period")


async def _put_sheet(call: Request[ScheduleQuery], file: bytes) -> web.Response:
    call.check_offered(schedules.OWN)
    asked, names = call.query, call.engine.settings.counterparties
    series, source = await call.engine.lanes["urgent"].in_thread(sheet.read, file, call.day, asked, names)
    body = {
        "day": call.day.isoformat(),
        "process": "intraday" if asked.intraday else "day-ahead",
        "series": [one.model_dump(mode="json") for one in series],
        "changes_from": asked.changes_from,
    }
    return sheet_bodies.with_source(await writes.submit(call, schedules.OWN, intake.JsonBody(body)), source)


async def put_schedule(call: Request[ScheduleQuery]) -> web.Response:
    if call.http.content_type.endswith("xml"):
        lane = call.engine.lanes["urgent"]  # it has a gate, and must not wait for a thread behind a large table
        root = await lane.in_thread(xml.parse_file, await call.body())
        subject, request = await lane.in_thread(documents.read_file, root)
        if subject != call.engine.settings.participants[call.participant].eic:
            raise Invalid.at("", f"The file is the schedule of {subject}, not of {call.participant}.")
        body = request.model_dump(mode="json", exclude_none=True)
    elif sheet_bodies.is_sheet(call, given := await call.body(MAX_JSON)):
        return await _put_sheet(call, given)
    else:
        body = await call.parsed(given)
    sheet_bodies.refuse_options(call, writes.WriteQuery.model_fields)
    return await writes.submit(call, schedules.OWN, intake.JsonBody(body, {"day": call.day.isoformat()}))


async def get_schedules(call: Request[Refreshable]) -> web.StreamResponse:
    if call.query.refresh:
        await _refresh(call, "confirmation")
    async with call.transaction() as tx:
        context = call.context(tx, "iszo")
        keys = [schedules.key(context, call.day, process) for process in PROCESSES]
        await jobs.lock_key(tx, keys[0])  # so that the ETag fits what is shown
        stands = await standing.load(context, call.day)
        in_force = stands.in_force()
        newest = max([job for key in keys for job in await jobs.on_key(tx, key)], key=lambda j: j.number, default=None)
        etag = ".".join([await intake.etag(context, schedules.OWN, key) for key in keys])
        shown = {
            "day": call.day,
            "periods": [period._asdict() for period in days.periods(call.day, 15)],
            "in_force": in_force,
            "versions": [vars(each) for each in stands.sent],
            "job": newest and newest.view(),
            "as_of": await tx.now(),
        }
    if call.wants_table:
        return await call.data_or_table(lambda: (None, _records(call.day, in_force)))
    return answer(shown, headers={"ETag": f'"{etag}"'})


def _records(day: date, in_force: standing.InForce | None) -> list[dict[str, Any]]:
    return [
        {"counterparty": each.counterparty, "side": each.side, **period._asdict(), "value": value}
        for each in (in_force.series if in_force else [])
        for period, value in zip(days.periods(day, 15), each.values, strict=True)
    ]


async def _refresh(call: Request[Refreshable], document: Any, process: Process | None = None) -> None:
    async with call.session() as db:
        sent = {each.process for each in await records.versions(call.context(db, "iszo"), call.day)}
    needed = [process] if process else [each for each in PROCESSES if each in {"day-ahead", *sent}]
    asked = [StatusRequest(document=document, day=call.day, process=each) for each in needed]
    await ask_okte(call, status.GET_STATUS, *asked)
    if document == "confirmation" and not process and "intraday" not in needed:
        await _look_for_others_trades(call)


async def _look_for_others_trades(call: Request[Refreshable]) -> None:
    """OKTE may refuse to report on a process in which we have sent nothing. That is no failure of the refresh."""
    try:
        await ask_okte(
            call, status.GET_STATUS, StatusRequest(document="confirmation", day=call.day, process="intraday")
        )
    except Problem as problem:
        if getattr(problem.more.get("job"), "state", None) != "rejected":
            raise


async def _standing(call: Request[ReportQuery], document: str) -> tuple[standing.Standing, datetime]:
    if call.query.refresh:
        await _refresh(call, document, call.query.process)
    async with call.session() as db:
        return await standing.load(call.context(db, "iszo"), call.day), await db.now()


async def _not_published(call: Request[ReportQuery], what: str, process: Process, document: str) -> Problem:
    async with call.session() as db:
        context = call.context(db, "iszo")
        due_at = await gates.closing(context, call.day, status.REPORTED_AFTER[document])
        asking = await jobs.on_key(db, status.report_key(context, call.day, process, document))
        why = "OKTE has given no report on it yet, and gives none for a schedule that was entered in its portal."
        if process == "day-ahead" and await db.now() < due_at:
            why = f"OKTE reports on it only after {days.local_text(due_at)}."
        elif asking and asking[-1].reasons and asking[-1].reasons[0]["code"] != "no_data":
            why = asking[-1].reasons[0]["text"]
    return Problem(404, "not_published", f"The {process} {what} of {call.day} is not known: {why}")


async def get_mismatches(call: Request[ReportQuery]) -> web.StreamResponse:
    stands, _ = await _standing(call, "anomalies")
    process = call.query.process or stands.process
    if not (report := stands.anomalies.get(process)):
        raise await _not_published(call, "matching", process, "anomalies")
    items = [{"process": process, "missing": None, **each} for each in report["items"]]
    up_to_date = process == stands.process and stands.is_current(process, report)
    shown = {"day": call.day, "process": process, "up_to_date": up_to_date, "as_of": report["as_of"]}
    rows = [
        {name: each[name] for name in ("process", "counterparty", "side")} | one
        for each in items
        for one in each["periods"]
    ]
    return await call.data_or_table(
        lambda: (shown | {"items": items, "next": None}, tables.with_numbers(rows, "ours", "theirs", "difference"))
    )


async def get_position(call: Request[ReportQuery]) -> web.StreamResponse:
    stands, now = await _standing(call, "confirmation")
    process = call.query.process or stands.position_process
    if not (report := stands.confirmations.get(process)):
        raise await _not_published(call, "position", call.query.process or stands.process, "confirmation")
    closes_at = standing.closes_at(call.day)
    shown = {
        "day": call.day,
        "process": process,
        "up_to_date": stands.position_is_up_to_date(process, now),
        "can_change_until": closes_at if now < closes_at else None,
        "identification": None,
        **report,
    }
    return await call.data_or_table(
        lambda: (shown, tables.with_numbers(report["periods"], "scheduled", "imposed", "net"))
    )


ROUTES = [
    Route("PUT", "/v1/schedules/{day}", "schedules", put_schedule, ScheduleQuery),
    Route("GET", "/v1/schedules/{day}", "read", get_schedules, Refreshable, gives=media.TABLES),
    Route("GET", "/v1/schedules/{day}/mismatches", "read", get_mismatches, ReportQuery, gives=media.TABLES),
    Route("GET", "/v1/positions/{day}", "read", get_position, ReportQuery, gives=media.TABLES),
    *settlements.ROUTES,
]

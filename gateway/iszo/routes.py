"""/v1/schedules and /v1/positions"""

from datetime import date
from typing import Any

from aiohttp import web

from gateway.engine import gates, intake
from gateway.iszo import documents, records, schedules, status, versions
from gateway.iszo.models import PROCESSES, Process, StatusRequest
from gateway.iszo.settlements import routes as settlements
from gateway.market import days
from gateway.market.errors import Invalid
from gateway.soap import xml
from gateway.spreadsheets import tables
from gateway.store import jobs
from gateway.web import media, writes
from gateway.web.calls import Call, Refreshable, Route, answer
from gateway.web.problems import Problem
from gateway.web.refreshing import ask_okte


async def put_schedule(call: Call[writes.WriteQuery]) -> web.Response:
    if call.request.content_type.endswith("xml"):
        lane = call.engine.lanes["urgent"]  # it has a gate, and must not wait for a thread behind a large table
        root = await lane.in_thread(xml.parse_file, await call.body())
        subject, request = await lane.in_thread(documents.read_file, root)
        if subject != call.engine.settings.participants[call.participant].eic:
            raise Invalid.at("", f"The file is the schedule of {subject}, not of {call.participant}.")
        body = request.model_dump(mode="json", exclude_none=True)
    else:
        body = await call.json()
    return await writes.submit_json(call, schedules.OWN, body, {"day": call.day.isoformat()})


async def get_schedules(call: Call[Refreshable]) -> web.StreamResponse:
    if call.query.refresh:
        await _refresh(call, "confirmation")
    async with call.transaction() as tx:
        context = call.context(tx, "iszo")
        keys = [schedules.key(context, call.day, process) for process in PROCESSES]
        await jobs.lock_key(tx, keys[0])  # so that the ETag fits what is shown
        sent = await records.versions(context, call.day)
        newest = max([job for key in keys for job in await jobs.on_key(tx, key)], key=lambda j: j.number, default=None)
        etag = ".".join([await intake.etag(context, schedules.OWN, key) for key in keys])
        shown = {
            "day": call.day,
            "periods": [period._asdict() for period in days.periods(call.day, 15)],
            "in_force": _in_force(sent),
            "versions": [vars(each) for each in sent],
            "job": newest and newest.view(),
            "as_of": await tx.now(),
        }
    if call.wants_table:
        return await call.data_or_table(lambda: (None, _records(call.day, _in_force(sent))))
    return answer(shown, headers={"ETag": f'"{etag}"'})


def _records(day: date, in_force: dict[str, Any] | None) -> list[dict[str, Any]]:
    return [
        {"counterparty": each.counterparty, "side": each.side, **period._asdict(), "value": value}
        for each in (in_force["series"] if in_force else [])
        for period, value in zip(days.periods(day, 15), each.values, strict=True)
    ]


def _in_force(sent: list[records.Version]) -> dict[str, Any] | None:
    if not (accepted := versions.accepted(sent)):
        return None
    last, series = accepted[-1], list(versions.held(accepted).values())
    return {"process": last.process, "identification": last.identification, "version": last.version, "series": series}


async def _refresh(call: Call[Refreshable], document: Any) -> None:
    async with call.session() as db:
        sent = {each.process for each in await records.versions(call.context(db, "iszo"), call.day)}
    asked = [
        StatusRequest(document=document, day=call.day, process=each)
        for each in PROCESSES
        if each in {"day-ahead", *sent}
    ]
    await ask_okte(call, status.GET_STATUS, *asked)


async def _reports(call: Call[Refreshable], document: str, unknown: str) -> dict[Process, dict[str, Any]]:
    if call.query.refresh:
        await _refresh(call, document)
    async with call.session() as db:
        context = call.context(db, "iszo")
        found = {
            each: report for each in PROCESSES if (report := await records.report(context, call.day, each, document))
        }
        if found:
            return found
        due_at = await gates.closing(context, call.day, status.REPORTED_AFTER[document])
        why = "OKTE has given no report on it yet, and gives none for a schedule that was entered in its portal"
        if await db.now() < due_at:
            why = f"OKTE reports on it only after {days.local_text(due_at)}"
    raise Problem(404, "not_published", f"{unknown} of {call.day} is not known: {why}.")


async def get_mismatches(call: Call[Refreshable]) -> web.StreamResponse:
    found = await _reports(call, "anomalies", "The matching")
    items = [{"process": process, **each} for process, report in found.items() for each in report["items"]]
    shown = {"day": call.day, "items": items, "next": None, "as_of": max(report["as_of"] for report in found.values())}
    rows = [
        {name: each[name] for name in ("process", "counterparty", "side")} | one
        for each in items
        for one in each["periods"]
    ]
    return await call.data_or_table(lambda: (shown, tables.with_numbers(rows, "ours", "theirs", "difference")))


async def get_position(call: Call[Refreshable]) -> web.StreamResponse:
    """An intraday schedule carries totals, so its report is the later word."""
    *_, (process, report) = (await _reports(call, "confirmation", "The position")).items()
    async with call.session() as db:
        newest = _in_force(await records.versions(call.context(db, "iszo"), call.day))
    covers = not newest or (
        newest["process"] == process and (report["version"] or newest["version"]) >= newest["version"]
    )
    shown = {"day": call.day, "process": process, "up_to_date": covers, **report}
    return await call.data_or_table(
        lambda: (shown, tables.with_numbers(report["periods"], "scheduled", "imposed", "net"))
    )


ROUTES = [
    Route("PUT", "/v1/schedules/{day}", "schedules", put_schedule, writes.WriteQuery),
    Route("GET", "/v1/schedules/{day}", "read", get_schedules, Refreshable, gives=media.TABLES),
    Route("GET", "/v1/schedules/{day}/mismatches", "read", get_mismatches, Refreshable, gives=media.TABLES),
    Route("GET", "/v1/positions/{day}", "read", get_position, Refreshable, gives=media.TABLES),
    *settlements.ROUTES,
]

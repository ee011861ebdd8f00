"""Takes a day's schedule as JSON, a sheet or an ESS file, and shows what is in force."""

from datetime import date

from pydantic import Field, JsonValue, TypeAdapter

from gateway.engine import intake
from gateway.entsoe.series import NumberedPeriod
from gateway.iszo.models import PROCESSES
from gateway.iszo.schedules import documents, in_force, operations, records, sheet
from gateway.iszo.schedules.models import (
    OWN_BOOK,
    InForce,
    ListedSeries,
    Schedule,
    Schedules,
    ScheduleVersion,
    VersionHead,
)
from gateway.iszo.schedules.operations import OWN
from gateway.iszo.status.refreshing import refresh_reports
from gateway.market import days
from gateway.market.errors import Invalid
from gateway.spreadsheets.options import Source
from gateway.store import jobs
from gateway.web import media, sheet_bodies, writes
from gateway.web.answers import Records, Table
from gateway.web.headers import ETAG, IF_MATCH, SHEET_READ
from gateway.web.requests import MAX_JSON, Refreshable, Request
from gateway.web.routing import Routes

routes = Routes("Trading")

_LISTED_SERIES = TypeAdapter(list[ListedSeries])


class ScheduleQuery(sheet.ScheduleOptions, writes.WriteQuery):
    """The parameters of a schedule. Beside a sheet, they say what JSON would have in its body."""

    intraday: bool = Field(default=False, description="For a sheet that holds the day's totals after intraday trades")
    changes_from: int | None = Field(default=None, description="For an intraday sheet: the first changed period")


class SchedulesQuery(Refreshable):
    """How much of a day's schedule to show."""

    versions: bool = Field(default=True, description="False leaves `versions` empty, which is quicker on a busy day.")


@routes.put(
    "/v1/schedules/{day}",
    scope="schedules",
    job=OWN,
    body=Schedule,
    takes=[media.XML, *media.SHEETS],
    headers=[IF_MATCH],
    answer_headers=[SHEET_READ],
)
async def put_schedule(request: Request[ScheduleQuery]) -> writes.Answer:
    """Send or replace a schedule.

    `values` are MW for each quarter-hour of the day. XML is an ESS schedule file.
    """
    if request.http.content_type.endswith("xml"):
        data = await _read_ess_file(request)
    elif sheet_bodies.is_sheet(request, body := await request.body(MAX_JSON)):
        schedule, source = await read_sheet(request, body)
        sheet_bodies.tell_source(request, source)
        return await writes.submit(request, OWN, intake.JsonBody(schedule))
    else:
        data = await request.parsed(body)
    sheet_bodies.refuse_options(request, writes.WriteQuery.model_fields)
    return await writes.submit(request, OWN, intake.JsonBody(data, {"day": request.day.isoformat()}))


@routes.get("/v1/schedules/{day}", scope="read", tables=True, large=True, answer_headers=[ETAG])
async def get_schedules(request: Request[SchedulesQuery]) -> Schedules | Table:
    """Get the schedule and its versions."""
    day = request.day
    if request.query.refresh:
        await refresh_reports(request, "confirmation")
    async with request.transaction() as tx:
        context = request.context(tx, "iszo")
        keys = [operations.key(context, day, process) for process in PROCESSES]
        await jobs.lock_key(tx, keys[0])  # so that the ETag fits what is shown
        schedule = await in_force.schedule(context, await in_force.load(context, day))
        heads = await records.heads(context, day) if request.query.versions else []
        last_jobs = [job for key in keys if (job := await jobs.newest_on_key(tx, key))]
        newest = await jobs.get(tx, max(last_jobs, key=lambda job: job.number).id) if last_jobs else None
        etag = ".".join([await intake.etag(context, OWN, key) for key in keys])
        as_of = await tx.now()
    if request.wants_table:
        return await request.table_of(lambda: _table_records(day, schedule))
    request.set_header(ETAG, f'"{etag}"')
    return Schedules(
        day=day,
        periods=[NumberedPeriod(**period._asdict()) for period in days.periods(day, 15)],
        in_force=schedule,
        versions=await _with_series(request, heads),
        job=newest.view() if newest else None,
        as_of=as_of,
    )


async def _with_series(request: Request[SchedulesQuery], heads: list[VersionHead]) -> list[ScheduleVersion]:
    """Adds each version's series. They never change, so they are read one by one and without the day's lock."""
    async with request.session() as db:
        context = request.context(db, "iszo")
        return [
            ScheduleVersion(**dict(head), series=_LISTED_SERIES.validate_json(text))
            for head in heads
            if (text := await records.series_json(context, request.day, OWN_BOOK, head))
        ]


async def read_sheet(request: Request[ScheduleQuery], file: bytes) -> tuple[JsonValue, Source]:
    """Returns the JSON that an app would send for a sheet's schedule, and what was read."""
    request.check_offered(OWN)
    query, names = request.query, request.engine.settings.counterparties
    all_series, source = await request.engine.in_process(sheet.read, file, request.day, query, names, gated=True)
    schedule: JsonValue = {
        "day": request.day.isoformat(),
        "process": "intraday" if query.intraday else "day-ahead",
        "series": [series.model_dump(mode="json") for series in all_series],
        "changes_from": query.changes_from,
    }
    return schedule, source


async def _read_ess_file(request: Request[ScheduleQuery]) -> object:
    """Returns the JSON that an app would send for an ESS file's schedule."""
    subject, schedule = await request.engine.in_process(documents.read_file, await request.body(), gated=True)
    if subject != request.engine.settings.participants[request.participant].eic:
        raise Invalid.at("", f"The file is the schedule of {subject}, not of {request.participant}.")
    return schedule.model_dump(mode="json", exclude_none=True)


def _table_records(day: date, schedule: InForce | None) -> Records:
    return [
        {"counterparty": series.counterparty, "side": series.side, **period._asdict(), "value": value}
        for series in (schedule.series if schedule else [])
        for period, value in zip(days.periods(day, 15), series.values, strict=True)
    ]

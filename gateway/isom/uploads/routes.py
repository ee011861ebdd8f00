"""/v1/meter-uploads and /v1/production-uploads: a file becomes one job, with a child for each message."""

from collections.abc import Awaitable, Callable, Iterator
from typing import Any

from aiohttp import web

from gateway.engine import intake, parents, queueing
from gateway.engine.operation import AnyOperation
from gateway.isom.edifact import utilmd
from gateway.isom.uploads import grouping, sheet
from gateway.isom.uploads.operations import METER, PRODUCTION
from gateway.market import days
from gateway.market.errors import Fault, Invalid
from gateway.market.types import AnyEic, Day
from gateway.spreadsheets.options import SheetOptions
from gateway.spreadsheets.sheets import refuse_some
from gateway.store.jobs.models import NewJob
from gateway.web import sheet_bodies, writes
from gateway.web.requests import Request, Route
from gateway.web.waiting import answer_with

UPLOAD = "isom.file_upload"


class FileQuery(SheetOptions, writes.WriteQuery):
    point: AnyEic | None = None
    day: Day | None = None


class ProductionFileQuery(FileQuery):
    fuel: utilmd.FuelCode | None = None
    technology: utilmd.TechnologyCode | None = None


def _by_run_of_days(found: list[sheet.PointDay], marks: dict[str, Any]) -> Iterator[dict[str, Any]]:
    """Production is reported by the month, so days that follow each other share a message."""
    runs: list[list[sheet.PointDay]] = []
    for each in found:
        if each.substituted:
            raise Invalid.at("", f"{each.point} has substituted values on {each.day}, which production cannot have.")
        if each.registers:
            raise Invalid.at("", f"{each.point} has a register on {each.day}, which production cannot have.")
        last = runs[-1][-1] if runs and each.day.day > 1 else None
        if last and (last.point, last.day + days.ONE_DAY, list(last.values)) == (
            each.point,
            each.day,
            list(each.values),
        ):
            runs[-1].append(each)
        else:
            runs.append([each])
    for run in runs:
        series = [
            {"direction": name, "values": [value for each in run for value in each.values[name]]}
            | (marks if name == "production" else {})
            for name in run[0].values
        ]
        yield {"point": run[0].point, "day": run[0].day, "to": run[-1].day, "series": series}


async def _send(
    call: Request[FileQuery],
    operation: AnyOperation,
    unit: str,
    make_messages: Callable[[list[sheet.PointDay]], Awaitable[list[grouping.Message]]],
) -> web.Response:
    call.check_offered(operation)
    body, asked = await call.body(), call.query
    point_days, source = await call.engine.lanes["normal"].in_thread(
        sheet.read, body, unit, asked, asked.point, asked.day
    )
    bodies = await make_messages(point_days)
    children, faults = list[NewJob](), list[Fault]()
    for each in bodies:  # before the transaction, which a large file would hold open for too long
        subject = {"point": each["point"], "day": each["day"]}
        try:
            async with call.session() as db:
                context = call.context(db, operation.system)
                children.append(
                    await queueing.plan(
                        context, operation, operation.validate(context, each), notes={"subject": subject}
                    )
                )
        except Invalid as error:
            faults += [Fault((), f"{each['point']} on {each['day']}: {fault}") for fault in error.faults]
    refuse_some(faults)
    if asked.dry_run:
        element = await intake.preview(call.engine, operation, children[0])
        return sheet_bodies.with_source(writes.previewed(element, len(children)), source)

    # Options that are not given stay out of the fingerprint, so that a key from before an upgrade still fits.
    unsaid = SheetOptions.model_fields.keys() - asked.model_fields_set
    given = asked.model_dump(exclude={*writes.WriteQuery.model_fields, *unsaid})
    origin = writes.options(call).origin(intake.canonical(given) + body)
    day = children[0].day if {each.day for each in children} == {children[0].day} else None
    parent = NewJob(kind=UPLOAD, participant=call.participant, day=day, origin=origin)
    async with call.transaction() as tx:
        job = await intake.first_job(tx, origin) or await parents.enqueue(tx, parent, children)
    assert job is not None  # it has no unique key
    return sheet_bodies.with_source(await answer_with(call, job, asked.wait), source)


async def send_meter_values(call: Request[FileQuery]) -> web.Response:
    async def by_day_or_month(point_days: list[sheet.PointDay]) -> list[grouping.Message]:
        async with call.session() as db:
            spans = await grouping.known_spans(call.context(db, "isom"), point_days)
        return await call.engine.lanes["normal"].in_thread(grouping.of_meters, point_days, spans)

    return await _send(call, METER, "kW", by_day_or_month)


async def send_production(call: Request[ProductionFileQuery]) -> web.Response:
    marks = {"fuel": call.query.fuel, "technology": call.query.technology}

    async def by_run_of_days(point_days: list[sheet.PointDay]) -> list[grouping.Message]:
        return await call.engine.lanes["normal"].in_thread(list, _by_run_of_days(point_days, marks))

    return await _send(call, PRODUCTION, "MW", by_run_of_days)


ROUTES = [
    Route("POST", "/v1/meter-uploads", "metering", send_meter_values, FileQuery),
    Route("POST", "/v1/production-uploads", "metering", send_production, ProductionFileQuery),
]

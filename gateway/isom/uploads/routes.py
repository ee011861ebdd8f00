"""Takes files of meter values and production values. A file becomes one job, with a child for each message."""

from collections.abc import Sequence

from pydantic import Field

from gateway.engine import auditing, intake, parents, queueing
from gateway.engine.operation import AnyOperation
from gateway.isom.edifact import utilmd
from gateway.isom.uploads import grouping, sheet
from gateway.isom.uploads.models import MeterValues, ProductionValues
from gateway.isom.uploads.operations import METER, PRODUCTION
from gateway.market.errors import Fault, Invalid
from gateway.market.types import AnyEic, Day
from gateway.spreadsheets.options import SheetOptions
from gateway.spreadsheets.sheets import refuse_some
from gateway.store.jobs import files
from gateway.store.jobs.models import NewJob
from gateway.store.jobs.progress import Progress
from gateway.web import headers, media, sheet_bodies, writes
from gateway.web.requests import Request
from gateway.web.routing import Options, Routes
from gateway.web.waiting import answer_with

routes = Routes("Metering")

UPLOAD = "isom.file_upload"
_FILE: Options = {"job": [UPLOAD], "takes": media.SHEETS, "answer_headers": [headers.TOTAL_CALLS, headers.SHEET_READ]}

Messages = Sequence[MeterValues | ProductionValues]


class FileQuery(SheetOptions, writes.WriteQuery):
    """How to read a file of values."""

    point: AnyEic | None = Field(default=None, description="The point, where the file names none.")
    day: Day | None = Field(default=None, description="The day, where the file names none, or the only one to read.")


class ProductionFileQuery(FileQuery):
    """How to read a file of a plant's values, and what it produces from."""

    fuel: utilmd.FuelCode | None = Field(default=None, description="The code of the fuel.")
    technology: utilmd.TechnologyCode | None = Field(default=None, description="The code of the technology.")


@routes.post("/v1/meter-uploads", scope="metering", **_FILE)
async def send_meter_values(request: Request[FileQuery]) -> writes.Answer:
    """Send a file of meter values.

    A file becomes one job, with a child for each message.
    """
    request.check_offered(METER)
    file = await request.body()
    point_days = await _read(request, file, "kW")
    async with request.session() as db:
        spans = await grouping.known_spans(request.context(db, "isom"), point_days)
    return await _send(request, METER, file, await request.engine.in_process(grouping.of_meters, point_days, spans))


@routes.post("/v1/production-uploads", scope="metering", **_FILE)
async def send_production_values(request: Request[ProductionFileQuery]) -> writes.Answer:
    """Send a file of production values.

    A file becomes one job, with a child for each message.
    """
    request.check_offered(PRODUCTION)
    file = await request.body()
    point_days = await _read(request, file, "MW")
    messages = await request.engine.in_process(
        grouping.of_plants, point_days, request.query.fuel, request.query.technology
    )
    return await _send(request, PRODUCTION, file, messages)


async def _read(request: Request[FileQuery], file: bytes, unit: str) -> list[sheet.PointDay]:
    query = request.query
    point_days, source = await request.engine.in_process(sheet.read, file, unit, query, query.point, query.day)
    sheet_bodies.tell_source(request, source)
    return point_days


async def _send(request: Request[FileQuery], operation: AnyOperation, file: bytes, messages: Messages) -> writes.Answer:
    query = request.query
    children = await _plan(request, operation, messages)  # outside the transaction, which a large file would hold up
    if query.dry_run:
        return writes.previewed(await intake.preview(request.engine, operation, children[0]), len(children))

    # Options that are not given stay out of the fingerprint, so that a key from before an upgrade still fits.
    unsaid = SheetOptions.model_fields.keys() - query.model_fields_set
    given = query.model_dump(exclude={*writes.WriteQuery.model_fields, *unsaid})
    origin = writes.options(request).origin(intake.canonical(given) + file)
    day = children[0].day if {child.day for child in children} == {children[0].day} else None
    parent = NewJob(kind=UPLOAD, participant=request.participant, day=day, origin=origin)
    sent, packed = await sheet_bodies.to_keep(request, file, writes.WriteQuery.model_fields)
    async with request.transaction() as tx:
        if not (job := await intake.first_job(tx, origin)):
            job = await parents.enqueue(tx, parent, children)
            assert job is not None  # it has no unique key
            await files.keep(tx, job.id, sent, packed)
            remark = f"Messages of kind {operation.kind}: {len(children)}."
            await auditing.record_job(request.engine, tx, request.token.name, "job.submit", job, remark)
    return await answer_with(request, job, query.wait)


async def _plan(request: Request[FileQuery], operation: AnyOperation, messages: Messages) -> list[NewJob]:
    """Returns a job for each message. Raises Invalid with the faults of them all."""
    children, faults = list[NewJob](), list[Fault]()
    for message in messages:
        progress = Progress(subject={"point": message.point, "day": message.day})
        try:
            async with request.session() as db:
                context = request.context(db, operation.system)
                payload = operation.validate(context, message.model_dump())
                children.append(await queueing.plan(context, operation, payload, progress=progress))
        except Invalid as error:
            faults += [Fault((), f"{message.point} on {message.day}: {fault}") for fault in error.faults]
    refuse_some(faults)
    return children

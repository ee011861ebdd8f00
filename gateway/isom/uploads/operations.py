"""Sending values, and reading them back if no verdict comes."""

from collections.abc import Hashable, Iterable, Set
from datetime import date, datetime
from typing import Any

from gateway.engine.operation import AnyOperation, Context, Draft, Plan, Question
from gateway.isom.edifact import times
from gateway.isom.edifact.lines import TOTAL_PRODUCTS
from gateway.isom.operations import IsomReply, IsomWrite
from gateway.isom.points.operations import Cancel
from gateway.isom.pulls import corrections
from gateway.isom.pulls.corrections import Cancelled
from gateway.isom.uploads import documents, rules
from gateway.isom.uploads.models import MeterValues, ProductionValues, ReadingCancellation
from gateway.isom.values import operations as downloads
from gateway.isom.values import requests
from gateway.isom.values.models import Values
from gateway.market import days
from gateway.market.errors import refuse
from gateway.store import jobs
from gateway.store.jobs.models import Job, Outcome


def _held(point: str, sent: Iterable[documents.Line], answer: IsomReply[Values]) -> bool:
    """Whether the newest version of each day has the values and qualities that were sent."""
    found = sorted(
        (each for part in answer.items for each in part.series if each.point == point), key=lambda each: each.rank
    )
    newest = {
        (each.product, each.unit, each.variant.get("fuel"), each.variant.get("technology"), each.day): each
        for each in found
    }
    for line in sent:
        kind = (line.product, line.unit, line.marks.fuel, line.marks.technology)
        series = [newest.get((*kind, day)) for day in dict.fromkeys(times.day(start) for start, _ in line.spans)]
        theirs = [value for each in series if each for value in each.values()]
        qualities = ["estimated"] if line.marks.source == "estimate" else line.qualities
        if [value[2:] for value in theirs] != list(zip(line.amounts, qualities, strict=True)):
            return False
        if abs((theirs[-1][1] - times.instants(line.spans[-1][1])[0]).total_seconds()) > 60:  # 23:59 is midnight
            return False
    return True


def _written(sent: Iterable[documents.Line]) -> Set[Hashable]:
    """Names what a message sets: each kind of series on each of its days. An annual estimate has no end, so no days."""
    written: set[Hashable] = set()
    for line in sent:
        # A month by days sets the same as each of its days.
        period = "day" if line.marks.period == "month_by_days" else line.marks.period
        planned = line.qualities[0] == "planned"
        kind = (line.product, line.unit, period, line.marks.fuel, line.marks.technology, planned)
        first = times.day(line.spans[0][0])
        last = times.day(line.spans[-1][0 if period == "quarter_hour" else 1])
        written |= {kind} if last == date.max else {(*kind, day) for day in days.each_day(first, last)}
    return written


class MeterUpload(IsomWrite[MeterValues]):
    """Send a point's interval values, readings or expected annual consumption."""

    kind, service, method, model = "isom.meter_upload", downloads.METER_SERVICE, "Upload", MeterValues

    async def plan(self, context: Context, request: MeterValues) -> Plan[Any]:
        refuse(rules.of_meter_values(request, days.day_of(await context.db.now())))
        return await super().plan(context, request)

    def build(self, request: MeterValues, draft: Draft) -> dict[str, Any]:
        number = "781" if request.readings or request.annual_estimate else "789"
        return documents.document(number, request.point, list(documents.meter_lines(request)), draft)

    def writes(self, job: Job) -> Set[Hashable] | None:
        return None if job.raw else _written(documents.meter_lines(self.model.model_validate(job.stored_payload)))

    def question(self, job: Job) -> Question | None:
        if (
            job.raw or (sent := self.model.model_validate(job.stored_payload)).annual_estimate
        ):  # no download shows an estimate
            return None
        edges = [day for each in sent.readings for day in (each.first, each.last)]
        edges += filter(None, (sent.day, sent.last) if sent.series else ())
        readings = any(each.source != "register" for each in sent.readings)
        asked = requests.DownloadRequest(point=sent.point, first=min(edges), last=max(edges), readings=readings)
        return Question(downloads.METER, asked)

    async def answered(self, context: Context, job: Job, answer: IsomReply[Values], asked_at: datetime) -> Outcome:
        sent = self.model.model_validate(job.stored_payload)
        return self.read_back(job, held=_held(sent.point, documents.meter_lines(sent), answer))


class ProductionUpload(IsomWrite[ProductionValues]):
    """Send measured or planned values of a plant or generator."""

    kind, service, method, model = "isom.production_upload", downloads.PRODUCTION_SERVICE, "Upload", ProductionValues
    roles = frozenset({"producer"})

    async def plan(self, context: Context, request: ProductionValues) -> Plan[Any]:
        refuse(rules.of_production(request, days.day_of(await context.db.now())))
        plan = await super().plan(context, request)
        plan.notes["producer"] = context.participant.eic
        return plan

    def build(self, request: ProductionValues, draft: Draft) -> dict[str, Any]:
        number = "786" if request.period == "quarter_hour" else "785"
        return documents.document(number, request.point, list(documents.production_lines(request)), draft)

    def writes(self, job: Job) -> Set[Hashable] | None:
        return None if job.raw else _written(documents.production_lines(self.model.model_validate(job.stored_payload)))

    def question(self, job: Job) -> Question | None:
        if job.raw:
            return None
        sent = self.model.model_validate(job.stored_payload)
        asked = requests.ProductionRequest.model_construct(  # five years can end after this century's last day
            point=sent.point,
            producer=job.notes["producer"],
            first=sent.day,
            last=documents.last_production_day(sent),
            period="day" if sent.period == "month_by_days" else sent.period,
            values="planned" if sent.planned else "measured",
        )
        return Question(downloads.PRODUCTION, asked)

    async def answered(self, context: Context, job: Job, answer: IsomReply[Values], asked_at: datetime) -> Outcome:
        sent = self.model.model_validate(job.stored_payload)
        return self.read_back(job, held=_held(sent.point, documents.production_lines(sent), answer))


class CancelReading(Cancel):
    """Cancel a reading that was reported for the wrong days."""

    kind, service, model = "isom.reading_cancel", downloads.METER_SERVICE, ReadingCancellation

    def writes(self, job: Job) -> Set[Hashable] | None:
        """OKTE cancels only the message that is named, and only while it is in force, so nothing newer is undone."""
        return None if job.raw else {job.stored_payload["document_number"]}

    async def ended(self, context: Context, job: Job) -> None:
        """Withdraws the stored readings that were cancelled. If we did not send them, OKTE is asked which are left."""
        if job.state not in ("succeeded", "partial"):
            return
        assert job.key
        point = job.key.split("/", 2)[2]
        upload = (
            await jobs.by_reference(context.db, job.stored_payload["document_number"]) if job.stored_payload else None
        )
        if (
            job.state == "succeeded"
            and upload
            and upload.stored_payload
            and (upload.kind, upload.key) == (METER.kind, job.key)
        ):
            sent = MeterValues.model_validate(upload.stored_payload).readings
            cancelled = [Cancelled(TOTAL_PRODUCTS[reading.direction], reading.first, reading.last) for reading in sent]
            await corrections.withdraw(context, point, cancelled)
        else:
            await corrections.check_readings(context, point)


METER, PRODUCTION = MeterUpload(), ProductionUpload()
OPERATIONS: list[AnyOperation] = [METER, CancelReading(), PRODUCTION]

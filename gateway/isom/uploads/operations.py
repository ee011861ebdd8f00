"""Sends values, and cancels readings (ISOM 2.24, sections 4.15, 4.17, 4.19, 4.21 and 4.23)."""

from collections.abc import Hashable, Iterable, Set
from datetime import date

from typing_extensions import override

from gateway.engine.operation import AnyOperation, Content, Context, Draft, Plan
from gateway.isom.edifact import times
from gateway.isom.edifact.lines import TOTAL_PRODUCTS
from gateway.isom.operations import IsomWrite, point_of_key
from gateway.isom.points.models import Cancellation
from gateway.isom.points.operations import Cancel
from gateway.isom.progress import IsomWriteProgress
from gateway.isom.pulls import corrections
from gateway.isom.pulls.corrections import Cancelled
from gateway.isom.uploads import documents, rules
from gateway.isom.uploads.models import MeterValues, ProductionProgress, ProductionValues, ReadingCancellation
from gateway.isom.uploads.reconcile import MeterReconciler, ProductionReconciler
from gateway.isom.values.operations import METER_SERVICE, PRODUCTION_SERVICE
from gateway.market import days
from gateway.market.errors import refuse
from gateway.store import jobs
from gateway.store.jobs.models import Job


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

    kind, service, method, model = "isom.meter_upload", METER_SERVICE, "Upload", MeterValues
    reconciler = MeterReconciler()

    @override
    async def plan(self, context: Context, payload: MeterValues) -> Plan[IsomWriteProgress]:
        refuse(rules.of_meter_values(payload, days.day_of(await context.db.now())))
        return await super().plan(context, payload)

    @override
    def build(self, payload: MeterValues, draft: Draft[IsomWriteProgress]) -> Content:
        number = "781" if payload.readings or payload.annual_estimate else "789"
        return documents.document(number, payload.point, list(documents.meter_lines(payload)), draft)

    @override
    def writes(self, job: Job[MeterValues, IsomWriteProgress]) -> Set[Hashable] | None:
        return None if job.raw else _written(documents.meter_lines(job.payload))


class ProductionUpload(IsomWrite[ProductionValues, ProductionProgress]):
    """Send measured or planned values of a plant or generator."""

    kind, service, method, model = "isom.production_upload", PRODUCTION_SERVICE, "Upload", ProductionValues
    roles, progress = frozenset({"producer"}), ProductionProgress
    reconciler = ProductionReconciler()

    @override
    async def plan(self, context: Context, payload: ProductionValues) -> Plan[ProductionProgress]:
        refuse(rules.of_production(payload, days.day_of(await context.db.now())))
        return self.plan_for_point(context, payload, ProductionProgress(producer=context.participant.eic))

    @override
    def build(self, payload: ProductionValues, draft: Draft[ProductionProgress]) -> Content:
        number = "786" if payload.period == "quarter_hour" else "785"
        return documents.document(number, payload.point, list(documents.production_lines(payload)), draft)

    @override
    def writes(self, job: Job[ProductionValues, ProductionProgress]) -> Set[Hashable] | None:
        return None if job.raw else _written(documents.production_lines(job.payload))


class CancelReading(Cancel):
    """Cancel a reading that was reported for the wrong days."""

    kind, service, model = "isom.reading_cancel", METER_SERVICE, ReadingCancellation

    @override
    def writes(self, job: Job[Cancellation, IsomWriteProgress]) -> Set[Hashable] | None:
        """Names the message. OKTE cancels only that one, and only while it is in force, so nothing newer is undone."""
        return None if job.raw else {job.payload.document_number}

    @override
    async def ended(self, context: Context, job: Job[Cancellation, IsomWriteProgress]) -> None:
        """Withdraws the stored readings that were cancelled. If we did not send them, OKTE is asked which are left."""
        if job.state not in ("succeeded", "partial"):
            return
        assert job.key
        point = point_of_key(job.key)
        upload = None if job.raw else await jobs.by_reference(context.db, job.payload.document_number)
        if (
            job.state == "succeeded"
            and upload
            and not upload.raw
            and (upload.kind, upload.key) == (METER.kind, job.key)
        ):
            sent = upload.typed(MeterValues, IsomWriteProgress).payload.readings
            cancelled = [Cancelled(TOTAL_PRODUCTS[reading.direction], reading.first, reading.last) for reading in sent]
            await corrections.withdraw(context, point, cancelled)
        else:
            await corrections.check_readings(context, point)


METER, PRODUCTION = MeterUpload(), ProductionUpload()
OPERATIONS: list[AnyOperation] = [METER, CancelReading(), PRODUCTION]

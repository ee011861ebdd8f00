"""Reads values from OKTE (ISOM 2.24, sections 4.16, 4.18, 4.20, 4.22 and 4.24 to 4.26)."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any, ClassVar, TypeVar
from uuid import UUID

from typing_extensions import override

from gateway.engine.operation import AnyOperation, Context, Plan
from gateway.isom.coverage import records as coverage_records
from gateway.isom.edifact import fields
from gateway.isom.edifact.aperak import Aperak
from gateway.isom.edifact.utilmd import Days, Run, Settlement
from gateway.isom.operations import OPERATORS, SELLERS, IsomRead, IsomReply, found_no_data, with_verdict
from gateway.isom.values import documents, records, requests, views
from gateway.isom.values.events import MeterDoubtful
from gateway.isom.values.models import DaySeries, DownloadProgress, Values, run_number
from gateway.market import days
from gateway.market.errors import Invalid, Unreadable
from gateway.market.reasons import reason
from gateway.market.types import Model
from gateway.soap import xml
from gateway.store.jobs.models import Job, Outcome

Asked = TypeVar("Asked", bound=Days)
MeterJob = Job[requests.DownloadRequest, DownloadProgress]

METER_SERVICE, PRODUCTION_SERVICE = "MeasuredValuesOfSupplyAndDeliveryPoints", "MeasuredValuesOfProduction"


class _RunAsked(Model):
    settlement: Run | None = None


class SeriesDownload(IsomRead[Asked, Values, DownloadProgress]):
    """A read whose reply holds series of values. A batch of replies is stored in one go."""

    method, progress = "Download", DownloadProgress
    result: ClassVar[type[views.Stored[Any]]]
    subject: ClassVar[str] = "point"  # the field that every series of the reply must be about

    def by_month(self, payload: Asked) -> bool:
        """Whether OKTE answers this request only within one calendar month."""
        return True

    @override
    async def plan(self, context: Context, payload: Asked) -> Plan[DownloadProgress]:
        if self.by_month(payload) and len(list(days.by_month(payload.first, payload.last))) > 1:
            raise Invalid.at("to", "is in another month than from, and OKTE answers for one calendar month at a time")
        return Plan()

    @override
    def items(self, reply: xml.Element) -> list[Values]:
        return [values for document in xml.children(reply, "MSCONS") if (values := documents.read(document)).series]

    @override
    async def store_all(
        self, context: Context, replies: Sequence[tuple[Job[Asked, DownloadProgress], IsomReply[Values]]]
    ) -> list[Outcome]:
        arrivals: dict[UUID | None, list[DaySeries]] = {
            job.messages[-1]: self._series(job, reply.items) for job, reply in replies if reply.usable
        }
        new = await records.store(context.db, context.participant_name, arrivals)
        outcomes = []
        for job, reply in replies:
            arrived = arrivals.get(message_id := job.messages[-1])
            if arrived is None:
                outcomes.append(self.without_data(context, job, reply.aperak))
            else:
                taken = self._taken(context, job, reply.items, arrived, new[message_id])
                outcomes.append(with_verdict(taken, reply.aperak))
        return outcomes

    def _series(self, job: Job[Asked, DownloadProgress], items: Sequence[Values]) -> list[DaySeries]:
        """Returns the reply's series, with what only the question tells: when it was asked, and for which run."""
        assert job.sent_at
        arrived, run = [series for part in items for series in part.series], run_number(self._run_asked(job))
        asked = None if job.raw else getattr(job.payload, self.subject)
        if asked and (strangers := {series.point for series in arrived} - {asked}):
            raise Unreadable(f"it holds values of {min(strangers)}, which was not asked for")
        return [replace(series, asked_at=job.sent_at, settlement=series.settlement or run) for series in arrived]

    def _run_asked(self, job: Job[Asked, DownloadProgress]) -> Settlement | None:
        if "settlement" not in self.model.model_fields:
            return None
        if job.raw:
            return fields.read(_RunAsked, xml.child(xml.parse(job.raw), "UTILMD")).settlement
        return _RunAsked(settlement=dict(job.payload)["settlement"]).settlement

    def _taken(
        self, context: Context, job: Job, items: Sequence[Values], arrived: list[DaySeries], new: int
    ) -> Outcome:
        warnings = [text for part in items for text in part.warnings]
        for text in warnings:
            doubt = MeterDoubtful(point=arrived[0].point, message_id=job.messages[-1], message=text)
            context.db.emit(job.participant, doubt)
        shown = None if job.quiet else [views.view(series) for series in arrived]  # nobody waits for a quiet job's
        # Unchecked, since a series takes its family from the reply's type, and not from the question.
        result = self.result.model_construct(series=len(arrived), new=new, items=shown)
        return Outcome("succeeded", [reason("control_total", text) for text in warnings], result)


class MeterDownload(SeriesDownload[requests.DownloadRequest]):
    """Fetch a point's interval values, or its readings."""

    kind, service, model, roles = "isom.meter_download", METER_SERVICE, requests.DownloadRequest, OPERATORS | SELLERS
    result = views.StoredMeterValues

    @override
    def by_month(self, payload: requests.DownloadRequest) -> bool:
        return not payload.readings

    @override
    async def store_all(self, context: Context, replies: Sequence[tuple[MeterJob, IsomReply[Values]]]) -> list[Outcome]:
        for_readings = [(job, reply) for job, reply in replies if not job.raw and job.payload.readings]
        if for_readings:
            points = [job.payload.point for job, _ in replies if not job.raw]
            await records.lock(context.db, context.participant_name, points)
        outcomes = await super().store_all(context, replies)
        for job, reply in for_readings:
            if self._is_complete(job, reply):
                await self._withdraw_absent(context, job)
        return outcomes

    def _is_complete(self, job: MeterJob, reply: IsomReply[Values]) -> bool:
        """Whether the reply lists all that OKTE holds. "No data" may also mean that the point is no longer ours."""
        if reply.usable:
            return reply.aperak is None or reply.aperak.verdict == "succeeded"
        return job.progress.cause == "cancellation" and reply.aperak is not None and reply.aperak.no_data

    async def _withdraw_absent(self, context: Context, job: MeterJob) -> None:
        """Withdraws the readings that the reply would have listed, and has not (section 4.18)."""
        assert job.sent_at
        asked = job.payload

        def is_gone(reading: DaySeries) -> bool:
            # It may have been taken on the day after its last. A register's comes with the interval values.
            return asked.first <= reading.day and reading.last_day < asked.last and reading.source != "register"

        await records.withdraw(context.db, context.participant_name, asked.point, job.sent_at, is_gone)

    @override
    def without_data(self, context: Context, job: MeterJob, verdict: Aperak | None) -> Outcome:
        outcome = super().without_data(context, job, verdict)
        # Most months have no reading, and an invoice does not say how its point is metered.
        if job.parent_id and (job.payload.readings or job.progress.cause) and found_no_data(outcome):
            return Outcome("succeeded", outcome.reasons, self.result(series=0, new=0))
        return outcome

    @override
    async def ended(self, context: Context, job: MeterJob) -> None:
        if job.state in ("failed", "rejected") and not job.raw and not job.payload.readings:
            await coverage_records.note_failure(context.db, job)


class ProductionDownload(SeriesDownload[requests.ProductionRequest]):
    """Fetch what was reported for a plant or a generator."""

    kind, service, model = "isom.production_download", PRODUCTION_SERVICE, requests.ProductionRequest
    roles, configured = frozenset({"producer", "transmission_operator"}), {"producer": "eic"}
    result = views.StoredProduction

    @override
    def by_month(self, payload: requests.ProductionRequest) -> bool:
        return False


class AggregateDownload(SeriesDownload[requests.AggregateRequest]):
    """Fetch a balance group's aggregates."""

    kind, service, model, subject = "isom.aggregates_download", "Aggregates", requests.AggregateRequest, "balance_group"
    roles, configured = frozenset({"balance_responsible"}), {"balance_group": "balance_group"}
    result = views.StoredAggregates


class LossesDownload(SeriesDownload[requests.LossesRequest]):
    """Fetch the aggregates from which a grid's losses are calculated."""

    kind, service, method, model = "isom.losses_download", "Aggregates", "DownloadLosses", requests.LossesRequest
    roles, configured, subject = OPERATORS, {"grid": "grid"}, "grid"
    result = views.StoredLosses


class ProfileDownload(SeriesDownload[requests.ProfileRequest]):
    """Fetch a standard load profile."""

    kind, service, model = "isom.profile_download", "StandardLoadProfiles", requests.ProfileRequest
    roles, configured, subject = OPERATORS | SELLERS, {"grid": "grid"}, "grid"
    result = views.StoredProfiles


METER, PRODUCTION = MeterDownload(), ProductionDownload()
AGGREGATES, LOSSES, PROFILES = AggregateDownload(), LossesDownload(), ProfileDownload()
OPERATIONS: list[AnyOperation] = [METER, PRODUCTION, AGGREGATES, LOSSES, PROFILES]

"""Reading values from OKTE (ISOM 2.24, sections 4.16, 4.18, 4.20, 4.22 and 4.24 to 4.26)."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any, ClassVar, Literal, TypeVar

from gateway.engine.operation import AnyOperation, Context, Plan
from gateway.isom.coverage import records as coverage_records
from gateway.isom.edifact import fields
from gateway.isom.edifact.aperak import Aperak
from gateway.isom.edifact.utilmd import Days, Run, Settlement
from gateway.isom.operations import OPERATORS, SELLERS, IsomRead, IsomReply, with_verdict
from gateway.isom.values import documents, records, requests
from gateway.isom.values.models import DaySeries, Stored, Values, run_number
from gateway.market import days
from gateway.market.errors import Invalid, Unreadable
from gateway.market.reasons import reason
from gateway.market.types import Model
from gateway.soap import xml
from gateway.store.jobs.models import Job, Outcome

Asked = TypeVar("Asked", bound=Days)

METER_SERVICE, PRODUCTION_SERVICE = "MeasuredValuesOfSupplyAndDeliveryPoints", "MeasuredValuesOfProduction"

# Why the gateway pulls something again by itself. It is the note `cause` of each such call.
Cause = Literal["correction", "cancellation"]


class _RunAsked(Model):
    settlement: Run | None = None


class SeriesDownload(IsomRead[Asked, Values]):
    method, result = "Download", Stored
    subject: ClassVar[str] = "point"  # the field that every series of the reply must be about

    def by_month(self, request: Asked) -> bool:
        return True

    async def plan(self, context: Context, request: Asked) -> Plan[Any]:
        if self.by_month(request) and len(list(days.by_month(request.first, request.last))) > 1:
            raise Invalid.at("to", "is in another month than from, and OKTE answers for one calendar month at a time")
        return Plan()

    def items(self, reply: xml.Element) -> list[Values]:
        return [found for each in xml.children(reply, "MSCONS") if (found := documents.read(each)).series]

    async def store_all(self, context: Context, replies: Sequence[tuple[Job, IsomReply[Values]]]) -> list[Outcome]:
        arrivals: dict[Any, list[DaySeries]] = {
            job.messages[-1]: self._series(job, reply.items) for job, reply in replies if reply.usable
        }
        new = await records.store(context.db, context.participant_name, arrivals)
        judged = []
        for job, reply in replies:
            series = arrivals.get(message_id := job.messages[-1])
            if series is None:
                judged.append(self.without_data(context, self.typed(job), reply.aperak))
            else:
                taken = self._taken(context, job, reply.items, series, new[message_id])
                judged.append(with_verdict(taken, reply.aperak))
        return judged

    def _series(self, job: Job, items: Sequence[Values]) -> list[DaySeries]:
        """The reply's series, with what only the question tells: when it was asked, and for which run."""
        assert job.sent_at
        arrived, run = [series for part in items for series in part.series], run_number(self._run_asked(job))
        asked = (job.stored_payload or {}).get(self.subject)
        if asked and (strangers := {series.point for series in arrived} - {asked}):
            raise Unreadable(f"it holds values of {min(strangers)}, which was not asked for")
        return [replace(series, asked_at=job.sent_at, settlement=series.settlement or run) for series in arrived]

    def _run_asked(self, job: Job) -> Settlement | None:
        if "settlement" not in self.model.model_fields:
            return None
        if job.raw:
            return fields.read(_RunAsked, xml.child(xml.parse(job.raw), "UTILMD")).settlement
        return _RunAsked(settlement=job.stored_payload.get("settlement")).settlement

    def _taken(self, context: Context, job: Job, items: Sequence[Values], series: list[DaySeries], new: int) -> Outcome:
        result: dict[str, Any] = {"series": len(series), "new": new}
        if not job.quiet:  # otherwise nobody waits for them
            result["items"] = [each.view() for each in series]
        warnings = [text for part in items for text in part.warnings]
        for text in warnings:
            data = {"point": series[0].point, "message_id": job.messages[-1], "message": text}
            context.db.emit_untyped("meter.doubtful", job.participant, data, "warning")
        return Outcome("succeeded", [reason("control_total", text) for text in warnings], result)


class MeterDownload(SeriesDownload[requests.DownloadRequest]):
    """Fetch a point's interval values, or its readings."""

    kind, service, model, roles = "isom.meter_download", METER_SERVICE, requests.DownloadRequest, OPERATORS | SELLERS

    def by_month(self, request: requests.DownloadRequest) -> bool:
        return not request.readings

    async def store_all(self, context: Context, replies: Sequence[tuple[Job, IsomReply[Values]]]) -> list[Outcome]:
        for_readings = [
            (job, reply) for job, reply in replies if job.stored_payload and job.stored_payload.get("readings")
        ]
        if for_readings:
            points = [job.stored_payload["point"] for job, _ in replies if job.stored_payload]
            await records.lock(context.db, context.participant_name, points)
        outcomes = await super().store_all(context, replies)
        for job, reply in for_readings:
            if self._is_complete(job, reply):
                await self._withdraw_absent(context, job)
        return outcomes

    def _is_complete(self, job: Job, reply: IsomReply[Values]) -> bool:
        """Whether the reply lists all that OKTE holds. "No data" may also mean that the point is no longer ours."""
        if reply.usable:
            return reply.aperak is None or reply.aperak.verdict == "succeeded"
        return job.notes.get("cause") == "cancellation" and reply.aperak is not None and reply.aperak.no_data

    async def _withdraw_absent(self, context: Context, job: Job) -> None:
        """Withdraws the readings that the reply would have listed, and has not (section 4.18)."""
        assert job.sent_at
        asked = self.model.model_validate(job.stored_payload)

        def is_gone(reading: DaySeries) -> bool:
            # It may have been taken on the day after its last. A register's comes with the interval values.
            return asked.first <= reading.day and reading.last_day < asked.last and reading.source != "register"

        await records.withdraw(context.db, context.participant_name, asked.point, job.sent_at, is_gone)

    def without_data(self, context: Context, job: Job[Any, Any], verdict: Aperak | None) -> Outcome:
        outcome = super().without_data(context, job, verdict)
        # Most months have no reading, and an invoice does not say how its point is metered.
        if job.parent_id and (job.stored_payload["readings"] or "cause" in job.notes) and outcome.notes.get("no_data"):
            return Outcome("succeeded", outcome.reasons, {"series": 0, "new": 0})
        return outcome

    async def ended(self, context: Context, job: Job) -> None:
        if job.state in ("failed", "rejected") and job.stored_payload and not job.stored_payload.get("readings"):
            await coverage_records.note_failure(context.db, job, self.model.model_validate(job.stored_payload))


class ProductionDownload(SeriesDownload[requests.ProductionRequest]):
    """Fetch what was reported for a plant or a generator."""

    kind, service, model = "isom.production_download", PRODUCTION_SERVICE, requests.ProductionRequest
    roles, configured = frozenset({"producer", "transmission_operator"}), {"producer": "eic"}

    def by_month(self, request: requests.ProductionRequest) -> bool:
        return False


class AggregateDownload(SeriesDownload[requests.AggregateRequest]):
    """Fetch a balance group's aggregates."""

    kind, service, model, subject = "isom.aggregates_download", "Aggregates", requests.AggregateRequest, "balance_group"
    roles, configured = frozenset({"balance_responsible"}), {"balance_group": "balance_group"}


class LossesDownload(SeriesDownload[requests.LossesRequest]):
    """Fetch the aggregates from which a grid's losses are calculated."""

    kind, service, method, model = "isom.losses_download", "Aggregates", "DownloadLosses", requests.LossesRequest
    roles, configured, subject = OPERATORS, {"grid": "grid"}, "grid"


class ProfileDownload(SeriesDownload[requests.ProfileRequest]):
    """Fetch a standard load profile."""

    kind, service, model = "isom.profile_download", "StandardLoadProfiles", requests.ProfileRequest
    roles, configured, subject = OPERATORS | SELLERS, {"grid": "grid"}, "grid"


METER, PRODUCTION = MeterDownload(), ProductionDownload()
AGGREGATES, LOSSES, PROFILES = AggregateDownload(), LossesDownload(), ProfileDownload()
OPERATIONS: list[AnyOperation] = [METER, PRODUCTION, AGGREGATES, LOSSES, PROFILES]

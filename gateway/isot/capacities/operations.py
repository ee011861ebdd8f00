"""Downloads a day's cross-border capacities."""

from dataclasses import dataclass

from typing_extensions import override

from gateway.engine import publication_polling
from gateway.engine.operation import Content, Context, Draft, Plan, Read
from gateway.entsoe import acknowledgement
from gateway.isot.capacities import documents
from gateway.isot.capacities.models import Capacities
from gateway.isot.models import DayRequest
from gateway.isot.records import store_publication
from gateway.market.errors import Unreadable
from gateway.market.reasons import Reason, reason
from gateway.soap import xml
from gateway.store.jobs.models import Job, Outcome
from gateway.store.jobs.progress import ReadProgress


@dataclass(frozen=True)
class CapacitiesReply:
    """The reply to a request for capacities."""

    refused: bool
    reasons: list[Reason]
    capacities: Capacities | None


class DownloadCapacities(Read[DayRequest, CapacitiesReply]):
    """Download a day's cross-border capacities."""

    kind, system, service, method = "isot.capacities", "isot", "StatusRequest", "DownloadMCC"
    scope = "orders"
    model, result = DayRequest, Capacities

    @override
    async def plan(self, context: Context, payload: DayRequest) -> Plan[ReadProgress]:
        return Plan(day=payload.day)

    @override
    def build(self, payload: DayRequest, draft: Draft[ReadProgress]) -> Content:
        return documents.write_request(payload.day, draft)

    @override
    def parse(self, reply: xml.Element) -> CapacitiesReply:
        receipt = acknowledgement.read_from(reply)
        document = xml.find(reply, "CapacityDocument")
        capacities = documents.read_capacities(document) if document is not None and len(document) else None
        if receipt:
            return CapacitiesReply(receipt.verdict == "rejected", acknowledgement.job_reasons(receipt), capacities)
        if capacities is None:
            raise Unreadable("it has neither an acknowledgement nor a capacity document")
        return CapacitiesReply(False, [], capacities)

    @override
    async def store(self, context: Context, job: Job[DayRequest, ReadProgress], reply: CapacitiesReply) -> Outcome:
        if reply.refused:
            return Outcome("rejected", reply.reasons)
        capacities = reply.capacities
        if capacities is None or not capacities.series:
            why = reason("no_data", "OKTE has no MCC for that day.")
            return publication_polling.not_published(context, job, "MCC", [why])
        if not job.raw and capacities.day != job.day:
            raise Unreadable(f"it holds the capacities of {capacities.day}, which were not asked for")
        await store_publication(context, capacities.day, "capacities", capacities, job.sent_at or job.now)
        return Outcome("succeeded", reply.reasons, None if job.quiet else capacities)


DOWNLOAD = DownloadCapacities()

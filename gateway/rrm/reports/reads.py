"""Listing and downloading reports, and asking for a report's state."""

from typing import Any

from gateway.engine.operation import AnyOperation, Context, Draft, Plan, Read
from gateway.market.reasons import Reason, reason
from gateway.rrm.receipts import documents as receipts
from gateway.rrm.reports import documents, records
from gateway.rrm.reports.kinds import KINDS, Kind
from gateway.rrm.reports.models import Downloaded, Listed, ListRequest, ReportRequest, Status
from gateway.soap import xml
from gateway.store.jobs.models import Job, Outcome

_MOST_RECORDS_IN_A_JOB = 1000


def declare(operation: AnyOperation, kind: Kind, name: str, method: str) -> None:
    """One class serves all the services, so each instance carries what is otherwise a class's."""
    vars(operation).update(kind=f"rrm.{name}", service=kind.service, method=method, roles=kind.roles)


def said(errors: list[str]) -> list[Reason]:
    return [reason("okte_error", text) for text in errors]


def _asked_for(job: Job) -> int:
    return int(job.stored_payload["report_id"] if job.stored_payload else job.notes["report_id"])


class GetReportIds(Read[ListRequest, Listed]):
    system, scope, model = "rrm", "remit", ListRequest

    def __init__(self, kind: Kind) -> None:
        declare(self, kind, f"{kind.name.partition('_')[0]}_list", "GetReportIDs")

    def build(self, request: ListRequest, draft: Draft) -> dict[str, Any]:
        return {"DateFrom": documents.time_text(request.start), "DateTo": documents.time_text(request.end)}

    def parse(self, reply: xml.Element) -> Listed:
        return documents.read_listed(reply)

    async def store(self, context: Context, job: Job, reply: Listed) -> Outcome:
        if reply.report_ids is None:
            return Outcome("rejected", said(reply.errors))
        if job.stored_payload:
            asked = ListRequest.model_validate(job.stored_payload)
            await records.listed(context, self.service, reply.report_ids, asked.start, asked.end)
        return Outcome("succeeded", [], {"report_ids": reply.report_ids})


class _AboutOneReport(Read[ReportRequest, Any]):
    system, scope, model = "rrm", "remit", ReportRequest

    async def plan_xml(self, context: Context, element: xml.Element) -> Plan[Any]:
        return Plan(notes={"report_id": documents.read_report_id(element)})

    def build(self, request: ReportRequest, draft: Draft) -> dict[str, Any]:
        return {"ReportID": request.report_id}


class Download(_AboutOneReport):
    def __init__(self, kind: Kind) -> None:
        declare(self, kind, f"{kind.name}_download", f"Download{kind.suffix}")
        self._kind = kind

    def parse(self, reply: xml.Element) -> Downloaded:
        return documents.read_downloaded(reply, self._kind)

    async def store(self, context: Context, job: Job, reply: Downloaded) -> Outcome:
        if reply.report is None:
            return Outcome("rejected", said(reply.errors), notes={"no_data": True})
        await records.downloaded(context, report_id := _asked_for(job), reply.report)
        found = {"report_id": report_id, "kind": reply.report.kind, "size": reply.report.size}
        return Outcome("succeeded", [], found | {"document": f"/v1/remit/reports/{report_id}/document"})


class GetStatus(_AboutOneReport):
    kind, service, method = "rrm.status", "StatusRequest", "Get"

    def parse(self, reply: xml.Element) -> Status:
        return documents.read_status(reply)

    async def store(self, context: Context, job: Job, reply: Status) -> Outcome:
        if not (reply.state or reply.receipt):
            return Outcome("rejected", said(reply.errors), notes={"no_data": True})
        report_id, found = _asked_for(job), reply.receipt
        verdict = receipts.verdict(reply, await records.record_count(context, report_id))
        await records.observed(context, report_id, reply, verdict, job.sent_at or job.now)
        receipt = found and found.summary | {"records": found.records[:_MOST_RECORDS_IN_A_JOB]}
        return Outcome(
            "succeeded", said(reply.errors), {"report_id": report_id, "state": reply.state, "receipt": receipt}
        )


LISTS = {kind.service: GetReportIds(kind) for kind in KINDS.values()}
DOWNLOADS = {name: Download(kind) for name, kind in KINDS.items()}
STATUS = GetStatus()

"""RRM's operations: filing a report once, listing and downloading reports, and asking for a report's state."""

from typing import Any

from typing_extensions import TypeVar, override

from gateway.config import SystemSettings
from gateway.config.models import Limits
from gateway.engine import intake
from gateway.engine.operation import AnyOperation, Content, Context, Draft, LargeWrite, Plan, Read
from gateway.market.errors import Invalid
from gateway.market.reasons import reason
from gateway.market.types import validated
from gateway.rrm.receipts import documents as receipt_documents
from gateway.rrm.receipts import rules as receipt_rules
from gateway.rrm.receipts.models import ReportStatus
from gateway.rrm.replies import error_reasons
from gateway.rrm.reports import documents, kinds, reconcile, records, rules
from gateway.rrm.reports.kinds import KINDS, ReportKind
from gateway.rrm.reports.models import (
    DownloadReply,
    DownloadResult,
    ListReply,
    ListRequest,
    ListResult,
    Report,
    ReportReadProgress,
    ReportRequest,
    StatusResult,
    UploadProgress,
    UploadReply,
    UploadRequest,
    UploadResult,
)
from gateway.rrm.reports.reconcile import UploadJob
from gateway.soap import xml
from gateway.store import jobs
from gateway.store.jobs import states
from gateway.store.jobs.models import Job, Outcome
from gateway.store.jobs.progress import ReadProgress

Reply = TypeVar("Reply")
_ReportJob = Job[ReportRequest, ReportReadProgress]

_MOST_RECORDS_IN_A_JOB = 1000


def _declare(operation: AnyOperation, kind: ReportKind, name: str, method: str) -> None:
    """Gives an instance what is otherwise a class's, since one class serves all the services."""
    vars(operation).update(kind=f"rrm.{name}", service=kind.service, method=method, roles=kind.roles)


class ListReports(Read[ListRequest, ListReply]):
    """Lists the ids of the reports that one service took in some time."""

    system = "rrm"
    scope = "remit"
    model = ListRequest
    result = ListResult

    def __init__(self, kind: ReportKind) -> None:
        without_version = kind.name.partition("_")[0]
        _declare(self, kind, f"{without_version}_list", "GetReportIDs")

    @override
    def build(self, payload: ListRequest, draft: Draft[ReadProgress]) -> Content:
        return {"DateFrom": documents.time_text(payload.start), "DateTo": documents.time_text(payload.end)}

    @override
    def parse(self, reply: xml.Element) -> ListReply:
        return documents.read_list_reply(reply)

    @override
    async def store(self, context: Context, job: Job[ListRequest, ReadProgress], reply: ListReply) -> Outcome:
        if reply.report_ids is None:
            return Outcome("rejected", error_reasons(reply.errors))
        if not job.raw:
            await records.store_list(context, self.service, reply.report_ids, job.payload.start, job.payload.end)
        return Outcome("succeeded", [], ListResult(report_ids=reply.report_ids))


class _ReportRead(Read[ReportRequest, Reply, ReportReadProgress]):
    """A read that names one report."""

    system = "rrm"
    scope = "remit"
    model = ReportRequest
    progress = ReportReadProgress

    @override
    def read_xml(self, element: xml.Element, participant: str, limits: Limits) -> int:
        return documents.read_report_id(element)

    @override
    async def plan_xml(self, context: Context, report_id: int) -> Plan[ReportReadProgress]:
        return Plan(progress=ReportReadProgress(report_id=report_id))

    @override
    def build(self, payload: ReportRequest, draft: Draft[ReportReadProgress]) -> Content:
        return {"ReportID": payload.report_id}


def _report_id(job: _ReportJob) -> int:
    from_xml = job.progress.report_id
    return job.payload.report_id if from_xml is None else from_xml


def _no_such_report(errors: list[str]) -> Outcome:
    return Outcome("rejected", error_reasons(errors), progress=ReportReadProgress(no_data=True))


class DownloadReport(_ReportRead[DownloadReply]):
    """Downloads OKTE's copy of a report of one kind."""

    result = DownloadResult

    def __init__(self, kind: ReportKind) -> None:
        _declare(self, kind, f"{kind.name}_download", f"Download{kind.suffix}")
        self._kind = kind

    @override
    def parse(self, reply: xml.Element) -> DownloadReply:
        return documents.read_download_reply(reply, self._kind)

    @override
    async def store(self, context: Context, job: _ReportJob, reply: DownloadReply) -> Outcome:
        if reply.report is None:
            return _no_such_report(reply.errors)
        report_id, report = _report_id(job), reply.report
        await records.store_download(context, report_id, report)
        path = f"/v1/remit/reports/{report_id}/document"
        result = DownloadResult(report_id=report_id, kind=report.kind, size=report.size, document=path)
        return Outcome("succeeded", [], result)


class GetReportStatus(_ReportRead[ReportStatus]):
    """Asks for a report's state and ACER's receipt."""

    kind = "rrm.status"
    service = "StatusRequest"
    method = "Get"
    result = StatusResult

    @override
    def parse(self, reply: xml.Element) -> ReportStatus:
        return receipt_documents.read_status(reply)

    @override
    async def store(self, context: Context, job: _ReportJob, reply: ReportStatus) -> Outcome:
        if reply.is_empty:
            return _no_such_report(reply.errors)
        report_id = _report_id(job)
        verdict = receipt_rules.verdict(reply, await records.record_count(context, report_id))
        await records.store_status(context, report_id, reply, verdict, job.sent_at or job.now)
        receipt = reply.receipt.shown(_MOST_RECORDS_IN_A_JOB) if reply.receipt else None
        result = StatusResult(report_id=report_id, state=reply.state, receipt=receipt)
        return Outcome("succeeded", error_reasons(reply.errors), result)


LISTS = {kind.service: ListReports(kind) for kind in KINDS.values()}
DOWNLOADS = {name: DownloadReport(kind) for name, kind in KINDS.items()}
STATUS = GetReportStatus()


class UploadReport(LargeWrite[Report, UploadReply, UploadProgress]):
    """Files a report of one kind, unless the same content stands already."""

    system = "rrm"
    scope = "remit"
    model = UploadRequest
    payload_model = Report
    progress = UploadProgress
    result = UploadResult

    def __init__(self, kind: ReportKind) -> None:
        _declare(self, kind, f"{kind.name}_upload", f"Upload{kind.suffix}")
        self._kind = kind
        downloads = [DOWNLOADS[version.name] for version in kinds.versions_of(kind)]
        self.reconciler = reconcile.ReportReconciler(
            get_status=STATUS, get_list=LISTS[kind.service], downloads=downloads
        )

    @override
    def take(self, system: SystemSettings, data: Any) -> Report:
        body = documents.from_text(validated(UploadRequest, data).document)
        report = rules.take(body, system.schema_dir)
        if report.kind != self._kind.name:
            text = f"is a {report.kind} report, and this operation takes {self._kind.name}"
            raise Invalid.at("document", f"{text}. POST /v1/remit/reports picks the operation itself")
        return report

    @override
    def take_xml(self, element: xml.Element, body: bytes) -> Report:
        root = next(element.iter(f"{{*}}{self._kind.root}"), None)
        if root is None:
            raise Invalid.at("", f"The request holds no {self._kind.root}.")
        rules.check_content(root, self._kind)
        return documents.describe(root, self._kind, body, wrapped=True)

    @override
    async def plan(self, context: Context, payload: Report) -> Plan[UploadProgress]:
        key = f"rrm/{context.participant.eic}/{payload.kind}/{payload.digest}"
        await jobs.lock_key(context.db, key)
        await _refuse_duplicate(context, payload, key)
        return Plan(key)

    @override
    async def keep(self, context: Context, payload: Report) -> None:
        await records.store_document(context, payload)

    @override
    async def load(self, context: Context, job: UploadJob) -> Report:
        packed = await records.document(context, job.payload.checksum)
        return job.payload.model_copy(update={"packed": packed})

    @override
    def document_size(self, payload: Report) -> int:
        return payload.size

    @override
    async def packed_document(self, context: Context, payload: Report) -> bytes | None:
        return await records.document(context, payload.checksum)

    @override
    def about(self, job: UploadJob) -> str:
        return f"{job.payload.records} records, checksum {job.payload.checksum}"

    @override
    async def prepare(self, context: Context, payload: Report) -> UploadProgress:
        # A person's retry leaves the earlier report behind.
        return UploadProgress(report_id=None, polls_since_decided=0)

    @override
    def build(self, payload: Report, draft: Draft[UploadProgress]) -> xml.Element:
        root = documents.unpack(payload)
        return root if payload.wrapped else draft.contract.enclose(self.method, root)

    @override
    def parse(self, reply: xml.Element) -> UploadReply:
        return documents.read_upload_reply(reply)

    @override
    async def store(self, context: Context, job: UploadJob, reply: UploadReply) -> Outcome:
        reasons = error_reasons(reply.errors)
        if reply.report_id is None:
            return Outcome("rejected", reasons or [reason("okte_error", "OKTE refused the report, and gave no cause.")])
        filed = await reconcile.record_filing(context, job, reply.report_id, reply.at)
        return filed.pending(reasons)

    @override
    async def ended(self, context: Context, job: UploadJob) -> None:
        if job.state == "failed" and job.progress.report_id is not None:  # a person found that ACER will not get it
            await records.store_verdict(context, job.progress.report_id, "rejected")


async def _refuse_duplicate(context: Context, report: Report, key: str) -> None:
    """Raises Duplicate if the same content is on its way, or stands at OKTE."""
    void = {"rejected", *states.NOTHING_ARRIVED}
    first = next((job for job in await jobs.on_key(context.db, key) if job.state not in void), None)
    job_id = first.id if first else await records.standing_job(context, report)
    if job_id:
        text = f"The same report was handed in as job {job_id}, and is not filed twice."
        if first and first.state == "partial":
            text += " Send only the records that were refused, corrected, as a new report."
        raise intake.Duplicate("duplicate_report", text, f"jobs/{job_id}", job_id, first)

    report_id = await records.standing_in_portal(context, report)
    if report_id is not None:
        text = (
            f"OKTE holds the same report as {report_id}, filed in its portal, so it is not filed twice. "
            f"If ACER has refused that one, `okte-gateway remit show {report_id} --refresh` lifts this."
        )
        raise intake.Duplicate("duplicate_report", text, f"remit/reports/{report_id}")


UPLOADS = {name: UploadReport(kind) for name, kind in KINDS.items()}

OPERATIONS: list[AnyOperation] = [*LISTS.values(), *UPLOADS.values(), *DOWNLOADS.values(), STATUS]

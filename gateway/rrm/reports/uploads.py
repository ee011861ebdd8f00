"""Filing a report, once."""

from datetime import datetime
from typing import Any

from gateway.config import SystemSettings
from gateway.engine import intake
from gateway.engine.operation import Context, Draft, LargeWrite, Plan, Question, Untyped
from gateway.market.errors import Invalid
from gateway.market.reasons import reason
from gateway.market.types import validated
from gateway.rrm.reports import documents, following, reads, records, rules, searching
from gateway.rrm.reports.kinds import KINDS, Kind
from gateway.rrm.reports.models import Report, ReportRequest, Status, Stored, UploadRequest
from gateway.soap import xml
from gateway.store import jobs
from gateway.store.jobs import states
from gateway.store.jobs.models import Job, Outcome


class Upload(LargeWrite[Report, Stored]):
    system, scope, model, payload_model = "rrm", "remit", UploadRequest, Report

    def __init__(self, kind: Kind) -> None:
        reads.declare(self, kind, f"{kind.name}_upload", f"Upload{kind.suffix}")
        self._kind = kind

    def take(self, system: SystemSettings, data: Any) -> Report:
        report = rules.take(rules.from_text(validated(UploadRequest, data).document), system.schema_dir)
        if report.kind != self._kind.name:
            text = f"is a {report.kind} report, and this operation takes {self._kind.name}"
            raise Invalid.at("document", f"{text}. POST /v1/remit/reports picks the operation itself")
        return report

    def take_xml(self, element: xml.Element, body: bytes) -> Report:
        root = next(element.iter(f"{{*}}{self._kind.root}"), None)
        if root is None:
            raise Invalid.at("", f"The request holds no {self._kind.root}.")
        rules.check_content(root, self._kind)
        return rules.describe(root, self._kind, body, wrapped=True)

    async def plan(self, context: Context, request: Report) -> Plan[Any]:
        key = f"rrm/{context.participant.eic}/{request.kind}/{request.digest}"
        await jobs.lock_key(context.db, key)
        void = {"rejected", *states.NOTHING_ARRIVED}
        first = next((job for job in await jobs.on_key(context.db, key) if job.state not in void), None)
        if job_id := first.id if first else await records.standing_job(context, request):
            text = f"The same report was handed in as job {job_id}, and is not filed twice."
            if first and first.state == "partial":
                text += " Send only the records that were refused, corrected, as a new report."
            raise intake.Duplicate("duplicate_report", text, f"jobs/{job_id}", job_id, first)
        if (report_id := await records.standing_in_portal(context, request)) is not None:
            text = (
                f"OKTE holds the same report as {report_id}, filed in its portal, so it is not filed twice. "
                f"If ACER has refused that one, `okte-gateway remit show {report_id} --refresh` lifts this."
            )
            raise intake.Duplicate("duplicate_report", text, f"remit/reports/{report_id}")
        return Plan(key)

    async def keep(self, context: Context, request: Report) -> None:
        await records.keep_document(context, request)

    async def load(self, context: Context, job: Job) -> Report:
        return Report(**job.stored_payload, packed=await records.document(context, job.stored_payload["checksum"]))

    async def prepare(self, context: Context, request: Report) -> Untyped:
        return Untyped.model_validate(
            {"report_id": None, "looks": 0}
        )  # a person's retry leaves the earlier report behind

    def build(self, request: Report, draft: Draft) -> xml.Element:
        root = rules.element(request)
        return root if request.wrapped else draft.contract.enclose(self.method, root)

    def parse(self, reply: xml.Element) -> Stored:
        return documents.read_stored(reply)

    async def store(self, context: Context, job: Job, reply: Stored) -> Outcome:
        reasons = reads.said(reply.errors)
        if reply.report_id is None:
            return Outcome("rejected", reasons or [reason("okte_error", "OKTE refused the report, and gave no cause.")])
        return await following.begin(context, job, reply.report_id, reply.at, reasons)

    async def looks_first(self, context: Context, job: Job, restored_at: datetime) -> bool:
        return True  # the check for a repeat knows nothing of what was filed in the gap

    def question(self, job: Job) -> Question:
        if job.notes.get("report_id") is not None:  # OKTE has it: from here on nothing leads to another upload
            return Question(reads.STATUS, ReportRequest(report_id=job.notes["report_id"]))
        return searching.question(job)

    async def answered(self, context: Context, job: Job, answer: Any, asked_at: datetime) -> Outcome:
        if isinstance(answer, Status):
            return await following.advance(context, job, answer, asked_at)
        return await searching.answered(context, job, answer, asked_at)

    async def ended(self, context: Context, job: Job) -> None:
        if job.state == "failed" and job.notes.get("report_id") is not None:  # a person found that ACER will not get it
            await records.judge(context, job.notes["report_id"], "rejected")


UPLOADS = {name: Upload(kind) for name, kind in KINDS.items()}

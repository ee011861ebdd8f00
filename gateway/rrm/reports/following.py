"""Following a report that OKTE has stored, through its states to ACER's receipt."""

from datetime import datetime, timedelta
from typing import Any

from gateway.engine.operation import Context
from gateway.market.reasons import Reason, reason
from gateway.rrm.receipts import documents as receipts
from gateway.rrm.reports import records
from gateway.rrm.reports.models import Report, Status, Verdict
from gateway.rrm.reports.reads import said
from gateway.store.jobs.models import Job, Outcome

_LONGEST_POLL = 3600
_LOOKS_FOR_A_RECEIPT = 5  # once the state says that ACER has decided
_DECIDED: dict[str | None, Verdict] = {"confirmed": "succeeded", "refused": "rejected"}
_WAITS = "waits for a person's approval in OKTE's portal, and does not go to ACER until then."
_NEVER = "is marked at OKTE as not to be sent, so ACER will never get it. Ask OKTE why, then file it again."


async def begin(context: Context, job: Job, report_id: int, at: datetime | None, reasons: list[Reason]) -> Outcome:
    report = Report.model_validate(job.stored_payload)
    await records.filed(context, report_id, job, report, at or job.sent_at or job.now)
    return Outcome(
        "pending",
        reasons,
        {"report_id": report_id, "kind": report.kind, "state": None, "receipt": None},
        after=context.system.poll_interval,
        notes={"report_id": report_id},
        verdict_by=job.now + timedelta(seconds=context.system.verdict_timeout),
    )


async def advance(context: Context, job: Job, status: Status, asked_at: datetime) -> Outcome:
    report_id, receipt = job.notes["report_id"], status.receipt
    verdict = receipts.verdict(status, job.stored_payload["records"] or 1)
    looks = job.notes.get("looks", 0) + 1 if status.state in _DECIDED else 0
    reasons = said(status.errors) + [_refusal(each) for each in (receipt.refusals if receipt else [])]
    if not verdict and looks >= _LOOKS_FOR_A_RECEIPT:
        verdict = _DECIDED[status.state]
        reasons.append(reason("no_receipt", f"OKTE shows the report as {status.state}, without ACER's receipt."))
    if status.state == "awaiting_approval":
        reasons.append(_alert(context, job, "awaiting_approval", _WAITS))
    elif status.state == "not_sending":
        reasons.append(_alert(context, job, "not_sending", _NEVER))
    elif verdict in ("partial", "rejected") and not reasons:
        reasons.append(reason("refused", "ACER found faults, and its receipt names no record."))
    if status.state or receipt:
        await records.observed(context, report_id, status, verdict, asked_at)
    result = job.result | {"state": status.state or job.result["state"], "receipt": receipt and receipt.summary}
    if verdict:
        await records.judge(context, report_id, verdict)
        return Outcome(verdict, reasons, result)
    overdue = [each for each in job.reasons if each["code"] == "no_verdict"]
    return Outcome(job.state, overdue + reasons, result, context.next_poll(job, _LONGEST_POLL), notes={"looks": looks})


def _refusal(record: dict[str, Any]) -> Reason:
    subject = f"Record {record['record']} ({record['type']})" if record["record"] else "An item without a number"
    text = f"{subject} is {record['status']}. {' '.join(record['details'].values())}"
    return reason(record["status"] or "unknown", text.strip()[:1000], record=record["record"], type=record["type"])


def _alert(context: Context, job: Job, state: str, what: str) -> Reason:
    """The event is raised when the state is entered, and the reason stays while it lasts."""
    message = f"Report {job.notes['report_id']} {what}"
    if job.result["state"] != state:
        data = {"report_id": job.notes["report_id"], "job_id": job.id, "message": message}
        context.db.emit_untyped(
            f"report.{state}", job.participant, data, "critical" if state == "not_sending" else "warning"
        )
    return reason(state, message)

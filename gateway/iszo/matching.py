"""Keeping and announcing anomaly and confirmation reports, and asking again while they can change."""

from datetime import datetime

from gateway.engine import gates, patience
from gateway.engine.operation import Context
from gateway.entsoe.acknowledgement import Acknowledgement
from gateway.iszo import records, reports, versions
from gateway.iszo.models import StatusRequest
from gateway.market import days
from gateway.market.errors import Unreadable
from gateway.store.job import Job, Outcome, reason


async def apply(
    context: Context, job: Job, asked: StatusRequest, report: reports.Data | None, refusal: Acknowledgement | None
) -> Outcome:
    day, process, own = asked.day, asked.process, context.participant.eic
    content, refused = None, refusal is not None
    if report and report["day"] != day:
        raise Unreadable(f"it is a report on {report['day']}, which was not asked for")
    if report and asked.document == "anomalies":
        sent = [
            each
            for each in await records.versions(context, day)
            if each.accepted and each.process in ("day-ahead", process)
        ]
        content = reports.mismatches(report, own, versions.held(sent))
    elif report:
        content = reports.position(report, own)
    elif asked.document == "anomalies" and not refused and await records.report(context, day, process, "anomalies"):
        content = {"items": []}  # with nothing left to report, OKTE may give no report at all
    if content and await records.keep_report(context, day, process, asked.document, content, job.sent_at or job.now):
        _announce(context, asked, content)
    said = refusal.reason_list() if refusal else []
    if not job.notes.get("patient") and (content or refused):
        return Outcome("succeeded", [], None if job.quiet else content) if content else Outcome("rejected", said)
    if job.notes.get("patient"):
        if (gate := await _can_change_until(context, job, asked, content)) and job.now < gate:
            return patience.watch(context, job, gate)
        if asked.document == "anomalies" or _confirms(job, asked, content):
            return Outcome("succeeded", [])
    waiting = said or [reason("no_data", "OKTE has no such report, or none that is final.")]
    return patience.not_published(context, job, f"the {process} {asked.document} of {day}", waiting)


async def _can_change_until(
    context: Context, job: Job, asked: StatusRequest, content: reports.Data | None
) -> datetime | None:
    """A counterparty can change its side until the gate; and in the day, mend a mismatch in a later period."""
    if asked.process == "day-ahead":
        return (
            await gates.closing(context, asked.day, "schedule_corrections") if asked.document == "anomalies" else None
        )
    if job.now < (gate := datetime.fromisoformat(job.notes["gate"])):
        return gate
    agreed = not content or (not content["items"] if asked.document == "anomalies" else _in_full(content))
    return None if agreed else days.bounds(asked.day)[1]


def _confirms(job: Job, asked: StatusRequest, content: reports.Data | None) -> bool:
    if not content or (content["version"] or job.notes["version"]) < job.notes["version"]:
        return False
    return asked.process == "intraday" or bool(content["final"])


def _in_full(confirmation: reports.Data) -> bool:
    return all(each["code"] == "A06" for each in confirmation["reasons"])


def _announce(context: Context, asked: StatusRequest, content: reports.Data) -> None:
    about = {"day": asked.day, "process": asked.process}
    if asked.document == "confirmation":
        data = about | {name: content[name] for name in ("version", "final", "reasons")}
        context.db.emit(
            "schedule.confirmed", context.participant_name, data, "info" if _in_full(content) else "warning"
        )
    elif content["items"]:
        names = ", ".join(dict.fromkeys(each["counterparty"] for each in content["items"]))
        message = f"The schedule for {asked.day} does not match that of {names}. Agree on the values and send it again."
        context.db.emit(
            "schedule.mismatch", context.participant_name, about | content | {"message": message}, "warning"
        )

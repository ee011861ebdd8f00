"""Keeping and announcing anomaly and confirmation reports, and asking again while they can change."""

from dataclasses import replace
from datetime import datetime

from gateway.engine import gates, publication_polling
from gateway.engine.operation import Context
from gateway.iszo.matching import documents as reports
from gateway.iszo.schedules import records, standing, versions
from gateway.iszo.status.models import StatusRequest
from gateway.market.errors import Unreadable
from gateway.market.reasons import Reason, reason
from gateway.store import jobs
from gateway.store.jobs.models import Job, Outcome


async def apply(
    context: Context, job: Job, asked: StatusRequest, report: reports.Data | None, refused: list[Reason]
) -> Outcome:
    """Keeps a report, and says when to ask for it again. `refused` has the reasons if OKTE refused the question."""
    if report and report["day"] != asked.day:
        raise Unreadable(f"it is a report on {report['day']}, which was not asked for")
    asked_at, content = job.sent_at or job.now, None
    if asked.document == "confirmation":
        content = report and reports.position(report, context.participant.eic)
    elif report or not refused:
        content = await _mismatches(context, asked, report, asked_at)
    if content and await records.keep_report(context, asked.day, asked.process, asked.document, content, asked_at):
        _announce(context, asked, content)
    if job.notes.get("patient"):
        return await _next_look(context, job, asked, [] if content else refused)
    if content:
        return Outcome("succeeded", [], None if job.quiet else content)
    return Outcome("rejected", refused) if refused else _not_published(context, job, asked, [])


async def _mismatches(
    context: Context, asked: StatusRequest, report: reports.Data | None, asked_at: datetime
) -> reports.Data | None:
    """What does not match, and in which of our versions."""
    day, own = await standing.load(context, asked.day), context.participant.eic
    sent = [each for each in day.sent if each.accepted and each.process in ("day-ahead", asked.process)]
    by_then = [each.version for each in sent if each.process == asked.process and each.sent_at <= asked_at]
    version = (report and reports.version_matched(report, own)) or max(by_then, default=None)
    if report:
        return {"version": version} | reports.mismatches(report, own, versions.held(sent))
    # With nothing left to report, OKTE may give no report at all.
    return {"version": version, "items": []} if asked.process in day.anomalies else None


async def _next_look(context: Context, job: Job, asked: StatusRequest, refused: list[Reason]) -> Outcome:
    """Goes on asking while the report can change, and for a confirmation also while it is overdue."""
    if job.key and any(later.number > job.number for later in await jobs.on_key(context.db, job.key)):
        return Outcome("superseded", [])
    if asked.document == "confirmation" and await _is_overdue(context, job, asked):
        return _not_published(context, job, asked, refused)
    until = standing.closes_at(asked.day)
    if (asked.document, asked.process) == ("anomalies", "day-ahead"):
        until = await gates.closing(context, asked.day, "schedule_corrections")
    if (job.sent_at or job.now) >= until:
        return Outcome("rejected" if refused else "succeeded", refused)
    watch = publication_polling.watch(context, job, until)
    # A watch can last longer than the day for which a call that does not get through is repeated.
    return replace(watch, reasons=refused, notes=watch.notes | {"retried_at": int(job.now.timestamp())})


async def _is_overdue(context: Context, job: Job, asked: StatusRequest) -> bool:
    """Whether a version of ours is past its gate and still lacks its confirmation."""
    if "version" not in job.notes:
        return False
    confirmation = (await standing.load(context, asked.day)).confirmation(asked.process)
    if asked.process == "day-ahead":
        return not (confirmation and confirmation["final"])
    return not confirmation and job.now >= datetime.fromisoformat(job.notes["gate"])


def _not_published(context: Context, job: Job, asked: StatusRequest, refused: list[Reason]) -> Outcome:
    why = refused or [reason("no_data", "OKTE has no such report, or none that is final.")]
    return publication_polling.not_published(context, job, f"the {asked.process} {asked.document} of {asked.day}", why)


def _in_full(confirmation: reports.Data) -> bool:
    return all(each["code"] == "A06" for each in confirmation["reasons"])


def _announce(context: Context, asked: StatusRequest, content: reports.Data) -> None:
    about = {"day": asked.day, "process": asked.process}
    if asked.document == "confirmation":
        data = about | {name: content[name] for name in ("version", "final", "reasons")}
        context.db.emit_untyped(
            "schedule.confirmed", context.participant_name, data, "info" if _in_full(content) else "warning"
        )
    elif content["items"]:
        names = ", ".join(dict.fromkeys(each["counterparty"] for each in content["items"]))
        message = (
            f"The {asked.process} schedule for {asked.day} does not match that of {names}. "
            "Agree on the values and send it again."
        )
        context.db.emit_untyped(
            "schedule.mismatch", context.participant_name, about | content | {"message": message}, "warning"
        )

"""Keeps and announces anomaly and confirmation reports, and asks again while they can change."""

from dataclasses import replace
from datetime import datetime

from gateway.engine import gates, publication_polling
from gateway.engine.operation import Context
from gateway.iszo.matching import records, rules
from gateway.iszo.matching.events import ScheduleConfirmed, ScheduleMismatch
from gateway.iszo.matching.models import MatchingReport, MismatchReport, PositionReport
from gateway.iszo.schedules import in_force, versions
from gateway.iszo.schedules import records as schedule_records
from gateway.iszo.status.models import StatusJob, StatusRequest, StatusResult
from gateway.market.errors import Unreadable
from gateway.market.reasons import Reason, reason
from gateway.store import jobs
from gateway.store.jobs.models import Outcome
from gateway.store.jobs.progress import Counters


async def store(context: Context, job: StatusJob, report: MatchingReport | None, refusal: list[Reason]) -> Outcome:
    """Keeps a report, and says when to ask for it again. `refusal` has the reasons if OKTE refused the question."""
    asked, asked_at = job.payload, job.sent_at or job.now
    if report and report.day != asked.day:
        raise Unreadable(f"it is a report on {report.day}, which was not asked for")

    content: MismatchReport | PositionReport | None = None
    if asked.document == "confirmation":
        content = rules.position(report, context.participant.eic) if report else None
    elif report or not refusal:
        content = await _mismatches(context, asked, report, asked_at)
    if content and await records.keep(context, asked.day, asked.process, content, asked_at):
        _announce(context, asked, content)

    if job.progress.patient:
        return await _next_poll(context, job, [] if content else refusal)
    if content:
        return Outcome("succeeded", [], None if job.quiet else StatusResult(content))
    return Outcome("rejected", refusal) if refusal else _not_published(context, job, [])


async def _mismatches(
    context: Context, asked: StatusRequest, report: MatchingReport | None, asked_at: datetime
) -> MismatchReport | None:
    own, heads = context.participant.eic, await schedule_records.heads(context, asked.day)
    by_then = [head for head in heads if head.accepted and head.process == asked.process and head.sent_at <= asked_at]
    last_sent = by_then[-1].version if by_then else None
    if report:
        basis = versions.basis(asked.process, await schedule_records.decisive(context, asked.day))
        items = rules.mismatches(report, own, versions.held([sent for sent in basis if sent.accepted]))
        return MismatchReport(version=rules.version_matched(report, own) or last_sent, items=items)
    # With nothing left to report, OKTE may give no report at all.
    has_reported = asked.process in (await in_force.load(context, asked.day)).anomalies
    return MismatchReport(version=last_sent, items=[]) if has_reported else None


async def _next_poll(context: Context, job: StatusJob, refusal: list[Reason]) -> Outcome:
    """Goes on asking while the report can change, and for a confirmation also while it is overdue."""
    asked = job.payload
    if job.key and (newest := await jobs.newest_on_key(context.db, job.key)) and newest.number > job.number:
        return Outcome("superseded", [])
    if asked.document == "confirmation" and await _is_overdue(context, job):
        return _not_published(context, job, refusal)
    until = in_force.closes_at(asked.day)
    if (asked.document, asked.process) == ("anomalies", "day-ahead"):
        until = await gates.closing(context, asked.day, "schedule_corrections")
    if (job.sent_at or job.now) >= until:
        return Outcome("rejected" if refusal else "succeeded", refusal)
    # A watch can last longer than the day for which a call that does not get through is repeated.
    afresh = Counters.model_construct(retried_at=int(job.now.timestamp()))  # validation would make it a float
    return replace(publication_polling.watch(context, job, until), reasons=refusal).counting(afresh)


async def _is_overdue(context: Context, job: StatusJob) -> bool:
    """Whether a version of ours is past its gate and still lacks its confirmation."""
    if job.progress.gate is None:  # it only looks for others' trades
        return False
    confirmation = (await in_force.load(context, job.payload.day)).confirmation(job.payload.process)
    if job.payload.process == "day-ahead":
        return not (confirmation and confirmation.final)
    return not confirmation and job.now >= job.progress.gate


def _not_published(context: Context, job: StatusJob, refusal: list[Reason]) -> Outcome:
    asked = job.payload
    why = refusal or [reason("no_data", "OKTE has no such report, or none that is final.")]
    return publication_polling.not_published(context, job, f"the {asked.process} {asked.document} of {asked.day}", why)


def _announce(context: Context, asked: StatusRequest, report: MismatchReport | PositionReport) -> None:
    if isinstance(report, PositionReport):
        confirmed = ScheduleConfirmed(
            severity="info" if report.confirms_in_full else "warning",
            day=asked.day,
            process=asked.process,
            version=report.version,
            final=report.final,
            reasons=report.reasons,
        )
        context.db.emit(context.participant_name, confirmed)
    elif report.items:
        names = ", ".join(dict.fromkeys(item.counterparty or "an unnamed party" for item in report.items))
        message = (
            f"The {asked.process} schedule for {asked.day} does not match that of {names}. "
            "Agree on the values and send it again."
        )
        mismatch = ScheduleMismatch(
            day=asked.day, process=asked.process, version=report.version, items=report.items, message=message
        )
        context.db.emit(context.participant_name, mismatch)

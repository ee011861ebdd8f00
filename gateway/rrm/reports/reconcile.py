"""Finds out what became of an upload.

While OKTE is not known to hold the report, it is searched for among those that OKTE took in at that time.
Once its id is known, its state is followed up to ACER's receipt, and nothing leads to another upload.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from datetime import datetime, timedelta
from typing import Literal, TypeAlias
from uuid import UUID

from typing_extensions import override

from gateway.engine.operation import Context, Question, Read, Reconciler
from gateway.market.reasons import Reason, reason
from gateway.rrm.receipts import rules
from gateway.rrm.receipts.models import ReportState, ReportStatus, Verdict
from gateway.rrm.replies import error_reasons
from gateway.rrm.reports import records
from gateway.rrm.reports.events import ReportAwaitingApproval, ReportNotSending
from gateway.rrm.reports.models import (
    DownloadReply,
    ListReply,
    ListRequest,
    Report,
    ReportReadProgress,
    ReportRequest,
    Search,
    UploadProgress,
    UploadResult,
)
from gateway.store.jobs.models import Job, Outcome
from gateway.store.jobs.states import State

UploadJob: TypeAlias = Job[Report, UploadProgress]
Answer: TypeAlias = ReportStatus | ListReply | DownloadReply
# How a download compares with our report. `similar` has our identifiers with other content.
Comparison: TypeAlias = Literal["other", "similar", "missing"]

_MARGIN = timedelta(hours=3)  # wide enough for a clock that is off, and for a time zone that is taken for UTC
_LONGEST_POLL = 3600
_POLLS_FOR_A_RECEIPT = 5  # once the state says that ACER has decided
_VERDICT_OF_STATE: dict[ReportState | None, Verdict] = {"confirmed": "succeeded", "refused": "rejected"}


@dataclass(frozen=True, kw_only=True)
class Filed:
    """OKTE holds our report: its reply says so, or a download has the same content."""

    report_id: int
    kind: str
    first_poll: float
    verdict_by: datetime

    def pending(self, reasons: list[Reason]) -> Outcome:
        """Returns the outcome with which the job begins to follow the report."""
        return Outcome(
            "pending",
            reasons,
            UploadResult(report_id=self.report_id, kind=self.kind, state=None, receipt=None),
            after=self.first_poll,
            progress=UploadProgress(report_id=self.report_id),
            verdict_by=self.verdict_by,
        )


@dataclass(frozen=True, kw_only=True)
class Followed:
    """OKTE has answered a question about the state of our report."""

    job_id: UUID
    job_state: State
    job_reasons: list[Reason]
    report_id: int
    kind: str
    record_count: int
    status: ReportStatus
    state_before: ReportState | None
    polls_before: int  # in a row, whose state said that ACER has decided
    next_poll: float

    @property
    def polls_since_decided(self) -> int:
        """The answers in a row, up to this one, whose state says that ACER has decided."""
        return self.polls_before + 1 if self.status.state in _VERDICT_OF_STATE else 0

    def verdict(self) -> tuple[Verdict | None, bool]:
        """Returns the verdict, and whether it rests on the state alone because no receipt has come to bear it out."""
        if by_receipt := rules.verdict(self.status, self.record_count or 1):
            return by_receipt, False
        if self.polls_since_decided >= _POLLS_FOR_A_RECEIPT:
            return _VERDICT_OF_STATE[self.status.state], True
        return None, False


@dataclass(frozen=True, kw_only=True)
class Searching:
    """What every step of a search knows."""

    job_state: State
    search: Search  # as it was before this answer
    next_poll: float
    seconds_until_settled: float  # from then on our request can no longer land
    of_other_jobs: frozenset[int]  # among the reports that this step is about
    end_if_absent: Outcome | None


@dataclass(frozen=True, kw_only=True)
class Listed(Searching):
    """OKTE has answered a question for its list."""

    reply: ListReply
    asked_when_settled: bool
    with_other_identifiers: frozenset[int]  # as an earlier search has shown


@dataclass(frozen=True, kw_only=True)
class Downloaded(Searching):
    """The download of the first waiting report did not bring ours."""

    comparison: Comparison
    versions: int  # how many downloads the service has


Facts: TypeAlias = Filed | Followed | Listed | Downloaded


async def record_filing(context: Context, job: UploadJob, report_id: int, at: datetime | None) -> Filed:
    """Stores that OKTE holds the job's report under that id."""
    await records.store_filing(context, report_id, job.id, job.payload, at or job.sent_at or job.now)
    return Filed(
        report_id=report_id,
        kind=job.payload.kind,
        first_poll=context.system.poll_interval,
        verdict_by=job.now + timedelta(seconds=context.system.verdict_timeout),
    )


@dataclass(frozen=True, kw_only=True)
class ReportReconciler(Reconciler[Report, Answer, Facts, UploadProgress]):
    """Searches for a report whose upload got no reply, and follows one that OKTE holds."""

    get_status: Read[ReportRequest, ReportStatus, ReportReadProgress]
    get_list: Read[ListRequest, ListReply]
    # One list covers both versions of Table 1, and each has a download of its own. Ours comes first.
    downloads: Sequence[Read[ReportRequest, DownloadReply, ReportReadProgress]]

    @override
    async def asks_first(self, context: Context, job: UploadJob, restored_at: datetime) -> bool:
        return True  # the check for a repeat knows nothing of what was filed in the gap

    @override
    def question(self, job: UploadJob) -> Question:
        report_id, search, gap = job.progress.report_id, job.progress.search, job.counters.gap
        if report_id is not None:
            return Question(self.get_status, ReportRequest(report_id=report_id))
        if search.waiting:
            return Question(self.downloads[search.version], ReportRequest(report_id=search.waiting[0]))
        since = min(job.created_at, gap.start) if gap else job.created_at
        return Question(self.get_list, ListRequest(first=since - _MARGIN, last=job.now + _MARGIN))

    @override
    async def gather(self, context: Context, job: UploadJob, answer: Answer, asked_at: datetime) -> Facts:
        if isinstance(answer, ReportStatus):
            return await _gather_status(context, job, answer, asked_at)
        if isinstance(answer, ListReply):
            return await _gather_list(context, job, answer, asked_at)
        return await _gather_download(context, job, answer.report, len(self.downloads))

    @staticmethod
    @override
    def decide(facts: Facts) -> Outcome:
        match facts:
            case Filed():
                text = "No reply from OKTE is on record, and the report was found among those that it holds."
                return facts.pending([reason("found", text)])
            case Followed():
                return _after_status(facts)
            case Listed():
                return _after_list(facts)
            case Downloaded():
                return _after_download(facts)


async def _gather_status(context: Context, job: UploadJob, status: ReportStatus, asked_at: datetime) -> Followed:
    report_id = job.progress.report_id
    assert report_id is not None  # the state is asked for by it
    facts = Followed(
        job_id=job.id,
        job_state=job.state,
        job_reasons=job.reasons,
        report_id=report_id,
        kind=job.payload.kind,
        record_count=job.payload.records,
        status=status,
        state_before=UploadResult.model_validate(job.stored_result).state if job.stored_result else None,
        polls_before=job.progress.polls_since_decided,
        next_poll=context.next_poll(job, _LONGEST_POLL),
    )
    verdict, _ = facts.verdict()
    if not status.is_empty:
        await records.store_status(context, report_id, status, verdict, asked_at)
    if verdict:
        await records.store_verdict(context, report_id, verdict)
    return facts


async def _gather_list(context: Context, job: UploadJob, reply: ListReply, asked_at: datetime) -> Listed:
    report_ids, settled_at = reply.report_ids or [], _settled_at(context, job)
    return Listed(
        job_state=job.state,
        search=job.progress.search,
        next_poll=context.next_poll(job),
        seconds_until_settled=(settled_at - job.now).total_seconds(),
        of_other_jobs=await records.filed_by_jobs(context, report_ids),
        end_if_absent=job.end_if_absent,
        reply=reply,
        asked_when_settled=asked_at > settled_at,
        with_other_identifiers=await records.with_other_identifiers(context, report_ids, job.payload),
    )


async def _gather_download(
    context: Context, job: UploadJob, theirs: Report | None, versions: int
) -> Filed | Downloaded:
    ours, search = job.payload, job.progress.search
    report_id = search.waiting[0]
    comparison: Comparison = "missing"
    if theirs:
        if (theirs.kind, theirs.digest) == (ours.kind, ours.digest):
            return await record_filing(context, job, report_id, None)
        await records.store_likeness(context, report_id, theirs)
        comparison = "similar" if theirs.likeness == ours.likeness else "other"
    return Downloaded(
        job_state=job.state,
        search=search,
        next_poll=context.next_poll(job),
        seconds_until_settled=(_settled_at(context, job) - job.now).total_seconds(),
        of_other_jobs=await records.filed_by_jobs(context, [*search.unclear, report_id]),
        end_if_absent=job.end_if_absent,
        comparison=comparison,
        versions=versions,
    )


def _settled_at(context: Context, job: UploadJob) -> datetime:
    """Returns from when a list shows all that the job sent. OKTE needs time to store what came at the last moment."""
    gap = job.counters.gap
    lands_until = job.lands_until or (gap.end if gap else job.now) + context.system.landing_window
    return lands_until + timedelta(seconds=context.system.request_timeout)


def _after_status(facts: Followed) -> Outcome:
    state, receipt = facts.status.state, facts.status.receipt
    verdict, by_state_alone = facts.verdict()

    reasons = error_reasons(facts.status.errors)
    if receipt:
        reasons += [rules.refusal_reason(record) for record in receipt.refusals]
    if by_state_alone:
        reasons.append(reason("no_receipt", f"OKTE shows the report as {state}, without ACER's receipt."))

    events = []
    if state and (alert := _alert(facts)):
        # The event is raised when the state is entered, and the reason stays while it lasts.
        reasons.append(reason(state, alert.message))
        if state != facts.state_before:
            events.append(alert)
    elif verdict in ("partial", "rejected") and not reasons:
        reasons.append(reason("refused", "ACER found faults, and its receipt names no record."))

    result = UploadResult(
        report_id=facts.report_id,
        kind=facts.kind,
        state=state or facts.state_before,
        receipt=receipt.summary if receipt else None,
    )
    if verdict:
        return Outcome(verdict, reasons, result, events=events)
    overdue = [earlier for earlier in facts.job_reasons if earlier.code == "no_verdict"]
    progress = UploadProgress(polls_since_decided=facts.polls_since_decided)
    return Outcome(facts.job_state, overdue + reasons, result, facts.next_poll, progress=progress, events=events)


def _alert(facts: Followed) -> ReportAwaitingApproval | ReportNotSending | None:
    """Returns the event for a state in which the report does not go on to ACER by itself."""
    report_id = facts.report_id
    if facts.status.state == "awaiting_approval":
        message = (
            f"Report {report_id} waits for a person's approval in OKTE's portal, and does not go to ACER until then."
        )
        return ReportAwaitingApproval(report_id=report_id, job_id=facts.job_id, message=message)
    if facts.status.state == "not_sending":
        message = (
            f"Report {report_id} is marked at OKTE as not to be sent, so ACER will never get it. "
            "Ask OKTE why, then file it again."
        )
        return ReportNotSending(report_id=report_id, job_id=facts.job_id, message=message)
    return None


def _after_list(facts: Listed) -> Outcome:
    if facts.reply.report_ids is None:
        return Outcome(facts.job_state, error_reasons(facts.reply.errors), after=facts.next_poll)
    not_ours = {*facts.search.others, *facts.of_other_jobs, *facts.with_other_identifiers}
    waiting = sorted(set(facts.reply.report_ids) - not_ours, reverse=True)
    return _go_on(facts, Search(waiting=waiting, others=facts.search.others, final=facts.asked_when_settled))


def _after_download(facts: Downloaded) -> Outcome:
    search = facts.search
    if facts.comparison == "missing" and search.version + 1 < facts.versions:
        return _go_on(facts, search.model_copy(update={"version": search.version + 1}))
    report_id, *waiting = search.waiting
    others, unclear = list(search.others), list(search.unclear)
    if facts.comparison == "other":
        others.append(report_id)
    else:  # OKTE may spell dates and numbers anew, so one with our identifiers is not shown to be another
        unclear.append(report_id)
    return _go_on(facts, Search(waiting=waiting, others=others, unclear=unclear, final=search.final))


def _go_on(facts: Searching, search: Search) -> Outcome:
    """Downloads the next report, lists them again, or ends a search that has not found ours."""
    if search.waiting:
        return Outcome(facts.job_state, after=0, progress=UploadProgress(search=search))
    if not search.final:
        after = min(facts.next_poll, max(facts.seconds_until_settled, 0) + 0.05)
        return Outcome(facts.job_state, after=after, progress=UploadProgress(search=search))

    afresh = UploadProgress(search=Search(others=search.others))
    if unclear := sorted(set(search.unclear) - facts.of_other_jobs):
        text = (
            f"OKTE holds report {', '.join(map(str, unclear))}, which may be this one: it has the same identifiers "
            "with other content, or cannot be downloaded. Compare them in OKTE's portal, then resolve the job."
        )
        return Outcome("in_doubt", [reason("unclear", text, report_ids=unclear)], progress=afresh)
    if facts.end_if_absent:
        return replace(facts.end_if_absent, progress=afresh)
    remark = "OKTE does not hold it, and the request can no longer land"
    return Outcome(facts.job_state, after=0, step="send", progress=afresh, remark=remark)

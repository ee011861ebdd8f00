"""Finds out what became of a schedule, from its receipt or from the acknowledgement that a status request brings."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from datetime import datetime, timedelta
from typing import TypeAlias

from pydantic import BaseModel
from typing_extensions import override

from gateway.engine.operation import Context, Payload, Question, Reconciler, Vacancy
from gateway.entsoe.acknowledgement import Acknowledgement
from gateway.iszo.models import DocumentReceipt
from gateway.iszo.schedules import records, restored_versions, vacancy
from gateway.iszo.schedules.models import OWN_BOOK, ScheduleDocument, ScheduleNumber, ScheduleProgress, VersionHead
from gateway.iszo.status import refusals
from gateway.iszo.status.models import StatusReply, StatusRequest
from gateway.iszo.status.operations import GET_STATUS
from gateway.market import days
from gateway.market.reasons import Reason, reason
from gateway.store import jobs
from gateway.store.jobs.models import Job, Outcome
from gateway.store.jobs.states import OPEN, State

ScheduleJob: TypeAlias = Job[BaseModel, ScheduleProgress]

_LONGEST_POLL = 60
_POLLS_BEFORE_SENDING_AGAIN = 2
_NOT_ABOUT_CONTENT = {"A10", "A51", "A57", "A94", "999"}  # the same values may have been taken a moment before


@dataclass(frozen=True, kw_only=True)
class ScheduleFacts:
    """All that is known of a schedule when a status request has been answered."""

    # The job.
    document: ScheduleDocument  # of its last attempt
    state: State
    reasons: Sequence[Reason]
    taken: bool  # OKTE has given a receipt for that attempt
    polls: int  # earlier questions that did not show it
    restored: bool  # it was unfinished in a backup that has been restored
    after_gap: bool  # it has to ask what OKTE got while a restored database knew nothing
    too_late: bool
    end_if_absent: Outcome | None
    has_successor: bool

    # The answer. OKTE shows only its last acknowledgement, unless it is asked by an identifier.
    acknowledgement: Acknowledgement | None
    by_identifier: bool
    about_question: bool  # it acknowledges the question, and not a schedule
    can_still_arrive: bool  # when the question left, a lost attempt could still have been on its way
    refused_may_be_later: bool  # it refuses a lost version, which may have arrived after this job's

    # The numbers of the versions of the same day, book and process, oldest first.
    awaited: Sequence[int]  # this job's, which may have arrived and have no verdict
    accepted: Sequence[int]
    lost_in_restore: Sequence[int]  # of which we have learnt since the job was made

    # Seconds until the next question.
    short_wait: float
    long_wait: float

    @property
    def is_over(self) -> bool:
        """Whether the schedule will not be sent again."""
        return self.too_late or self.end_if_absent is not None


class ScheduleReconciler(Reconciler[Payload, StatusReply, ScheduleFacts, ScheduleProgress]):
    """Asks for the acknowledgement of a schedule that is pending or in doubt."""

    @override
    async def asks_first(self, context: Context, job: ScheduleJob, restored_at: datetime) -> bool:
        sent = await records.heads_like(context, job.progress.sent)
        accepted_since = any(version.job_id and version.accepted and version.sent_at > restored_at for version in sent)
        return job.counters.restored or not accepted_since

    @override
    async def vacancy(self, context: Context, job: ScheduleJob, answer: StatusReply, asked_at: datetime) -> Vacancy:
        return await vacancy.shown(context, job, answer)

    @override
    def question(self, job: ScheduleJob) -> Question | None:
        document, identifier = job.progress.sent, job.progress.identifier
        if job.raw and not job.progress.taken:
            return None
        if document.sender == "platform" and not identifier:  # section 3.1.3: a platform can ask only by identifier
            return None
        request = StatusRequest(day=document.day, process=document.process, sender=document.sender)
        # The identifier is OKTE's own, so it is not checked like one that an app gives.
        return Question(GET_STATUS, request.model_copy(update={"identifier": identifier}))

    @override
    async def gather(
        self, context: Context, job: ScheduleJob, answer: StatusReply, asked_at: datetime
    ) -> ScheduleFacts:
        document, acknowledgement = job.progress.sent, answer.acknowledgement
        about_question = acknowledgement is not None and refusals.is_about_question(acknowledgement, job.open_request)
        follows_restore = (job.counters.restored or job.counters.gap) and not job.progress.taken
        if follows_restore and acknowledgement and not about_question:
            await _learn_lost_versions(context, document, acknowledgement)

        sent = await records.heads_like(context, document)
        # It can arrive until `lands_until`, and then wait in OKTE's queue.
        settled_at = (job.lands_until or job.now) + timedelta(seconds=context.system.verdict_timeout)
        facts = ScheduleFacts(
            document=document,
            state=job.state,
            reasons=job.reasons,
            taken=job.progress.taken,
            polls=job.progress.polls,
            restored=job.counters.restored,
            after_gap=job.counters.gap is not None,
            too_late=job.too_late,
            end_if_absent=job.end_if_absent,
            has_successor=await jobs.has_successor(context.db, job),
            acknowledgement=acknowledgement,
            by_identifier=bool(job.progress.identifier),
            about_question=about_question,
            can_still_arrive=asked_at <= settled_at,
            refused_may_be_later=await _refused_may_be_later(context, job, sent, acknowledgement),
            awaited=_awaited(job, sent),
            accepted=[version.version for version in sent if version.accepted],
            lost_in_restore=[
                version.version for version in sent if not version.job_id and version.sent_at > job.created_at
            ],
            short_wait=context.next_poll(job, _LONGEST_POLL),
            long_wait=context.next_poll(job),
        )
        if acknowledgement and not _after_restore(facts) and (judged := _judged_version(facts)):
            await _record_verdict(context, job, judged, acknowledgement)
        return facts

    @staticmethod
    @override
    def decide(facts: ScheduleFacts) -> Outcome:
        outcome = _after_restore(facts) or _of_acknowledgement(facts) or _without_verdict(facts)
        if outcome.state not in OPEN:
            return outcome
        # While the job stays open, it shows whether OKTE refused the last question.
        shown = facts.reasons if outcome.reasons is None else outcome.reasons
        return replace(outcome, reasons=refusals.renewed(shown, _refusal_of_question(facts)))


async def store_receipt(context: Context, job: ScheduleJob, receipt: DocumentReceipt) -> Outcome:
    """Records the verdict that a receipt brings. Without one, the job is pending and asks for it."""
    document = job.progress.sent
    if acknowledgement := receipt.final_acknowledgement:
        await _record_verdict(context, job, document.version, acknowledgement)
        awaited = _awaited(job, await records.heads_like(context, document))
        return _verdict(document, document.version, acknowledgement, awaited)
    return Outcome(
        "pending",
        [],
        ScheduleNumber(identification=document.identification, version=document.version),
        after=context.next_poll(job),
        progress=ScheduleProgress(identifier=receipt.identifier, taken=True),
    )


async def close_versions(context: Context, job: ScheduleJob) -> None:
    """Gives an ended job's end to its versions that will get no acknowledgement."""
    if job.state in ("failed", "missed", "cancelled", "rejected") or job.assumed:
        verdict = job.state if job.state in ("succeeded", "rejected") else "lost"
        for version in _awaited(job, await records.heads_like(context, job.progress.sent)):
            await records.judge(context, job, version, verdict, job.reasons)


def _awaited(job: Job, sent: Sequence[VersionHead]) -> list[int]:
    """Returns the job's versions that may have arrived and have no verdict. One that never left is not among them."""
    return [version.version for version in sent if version.job_id == job.id and version.verdict is None]


async def _learn_lost_versions(context: Context, document: ScheduleDocument, last: Acknowledgement) -> None:
    if last.identification == document.identification or document.book == OWN_BOOK:
        await restored_versions.learn(context, document.day, document.book, document.process, last)


async def _refused_may_be_later(
    context: Context, job: Job, sent: Sequence[VersionHead], acknowledgement: Acknowledgement | None
) -> bool:
    if not acknowledgement or acknowledgement.verdict != "rejected":
        return False
    sender_id = next((version.job_id for version in sent if version.version == acknowledgement.version), None)
    sender = await jobs.get(context.db, sender_id) if sender_id else None
    return sender is not None and sender.may_land_after(job)


async def _record_verdict(context: Context, job: ScheduleJob, version: int, acknowledgement: Acknowledgement) -> None:
    await records.judge(context, job, version, acknowledgement.verdict, _reasons(job.progress.sent, acknowledgement))


# From here on, everything is pure.


def _after_restore(facts: ScheduleFacts) -> Outcome | None:
    """Decides for a job that follows a restore, unless its own attempt is awaited and nothing came after that."""
    if facts.taken or not (facts.restored or facts.after_gap):
        return None
    if facts.about_question:
        if (polls := facts.polls + 1) <= _POLLS_BEFORE_SENDING_AGAIN:
            return Outcome(facts.state, after=facts.short_wait, progress=ScheduleProgress(polls=polls))
        if facts.restored:  # a new job goes on: at worst OKTE refuses its version
            return _unknown("OKTE does not say what it got after the backup. Look in its portal, then resolve the job.")
    if facts.restored and facts.lost_in_restore:
        return _unknown(
            f"OKTE got version {facts.lost_in_restore[-1]} after the backup, which may be this schedule or a newer "
            "one. It is not sent. Look in OKTE's portal, then resolve the job."
        )
    if facts.awaited:
        return None
    if facts.has_successor:
        return Outcome("superseded", [reason("superseded", "Replaced by a later job before it was sent.")])
    if not facts.is_over:
        return Outcome(facts.state, after=0, step="send")
    return _hidden() if facts.restored and _may_be_hidden(facts) else _never_arrived(facts)


def _is_about_last_attempt(facts: ScheduleFacts, acknowledgement: Acknowledgement) -> bool:
    """Whether it was asked for by that attempt's identifier, and names no other version."""
    return facts.by_identifier and acknowledgement.version in (None, facts.document.version)


def _judged_version(facts: ScheduleFacts) -> int | None:
    """Returns the version of this job's that the acknowledgement is about."""
    acknowledgement = facts.acknowledgement
    if not acknowledgement or acknowledgement.identification != facts.document.identification:
        return None
    if _is_about_last_attempt(facts, acknowledgement):
        return facts.document.version
    return acknowledgement.version if acknowledgement.version in facts.awaited else None


def _of_acknowledgement(facts: ScheduleFacts) -> Outcome | None:
    """Decides by the verdict on one of the job's versions, if the answer has one that settles the job."""
    if not (facts.acknowledgement and (version := _judged_version(facts))):
        return None
    outcome = _verdict(facts.document, version, facts.acknowledgement, facts.awaited)
    is_last = _is_about_last_attempt(facts, facts.acknowledgement) or version == max(facts.awaited)
    # The refusal of an earlier attempt says nothing about a later one.
    return outcome if is_last or outcome.state != "rejected" else None


def _verdict(
    document: ScheduleDocument, version: int, acknowledgement: Acknowledgement, awaited: Sequence[int]
) -> Outcome:
    reasons = _reasons(document, acknowledgement)
    earlier = [other for other in awaited if other < version]
    codes = {why.code for why in reasons}
    if earlier and acknowledgement.verdict == "rejected" and codes & _NOT_ABOUT_CONTENT:
        text = f"Version {version} was refused, and version {earlier[-1]}, whose reply was lost, may be in force."
        return _unknown(f"{text} Look in OKTE's portal, then resolve the job.", *reasons)
    result = ScheduleNumber(identification=document.identification, version=version)
    return Outcome(acknowledgement.verdict, reasons, result)


def _reasons(document: ScheduleDocument, acknowledgement: Acknowledgement) -> list[Reason]:
    """Returns OKTE's reasons, each with the counterparty, the side and the periods that it is about."""
    series_by_id = {series.id: series for series in document.series}
    grid = days.periods(document.day, 15)
    reasons = []
    for given in acknowledgement.reasons:
        details: dict[str, object] = {}
        if series := series_by_id.get(given.series or ""):
            details |= {"counterparty": series.counterparty, "side": series.side}
        if given.start and given.end:
            details["periods"] = [
                quarter.period for quarter in grid if quarter.start < given.end and quarter.end > given.start
            ]
        reasons.append(given.shown().model_copy(update=details))
    return reasons


def _without_verdict(facts: ScheduleFacts) -> Outcome:
    """Decides when the answer does not show what became of the job's last version."""
    if facts.taken:  # OKTE has it: never send it again
        return Outcome(facts.state, after=facts.short_wait if facts.state == "pending" else facts.long_wait)
    last_version = max(facts.awaited, default=facts.document.version)
    if any(version > last_version for version in facts.accepted):
        return Outcome("superseded", [reason("superseded", "OKTE has accepted a later version.")])
    polls = facts.polls + 1
    ask_again = Outcome("in_doubt", after=facts.short_wait, progress=ScheduleProgress(polls=polls))
    if not (facts.has_successor or facts.is_over):
        return ask_again if polls < _POLLS_BEFORE_SENDING_AGAIN else Outcome("in_doubt", after=0, step="send")
    if facts.can_still_arrive:
        return ask_again
    return _hidden() if facts.has_successor or _may_be_hidden(facts) else _never_arrived(facts)


def _may_be_hidden(facts: ScheduleFacts) -> bool:
    """Whether the job's last version may have arrived before what OKTE shows as its last acknowledgement."""
    if facts.acknowledgement and facts.acknowledgement.identification != facts.document.identification:
        return True  # the question itself was refused, or somebody else has sent a schedule
    return facts.refused_may_be_later


def _refusal_of_question(facts: ScheduleFacts) -> Acknowledgement | None:
    """Returns the acknowledgement if it refuses the question. Asked by identifier, no other schedule can be meant."""
    answer = facts.acknowledgement
    if not answer or answer.verdict != "rejected" or answer.identification == facts.document.identification:
        return None
    return answer if facts.by_identifier or facts.about_question else None


def _unknown(text: str, *more: Reason) -> Outcome:
    """Leaves the job to a person."""
    return Outcome("in_doubt", [reason("unknown", text), *more])


def _hidden() -> Outcome:
    return _unknown("OKTE no longer shows whether this version arrived. Look in its portal.")


def _never_arrived(facts: ScheduleFacts) -> Outcome:
    closed = reason("gate_closed", "The gate has closed, and OKTE never acknowledged it.")
    return facts.end_if_absent or Outcome("missed", [closed, *facts.reasons])

"""Says what a failed or stopped call means for its job. A state must tell the truth about what can have arrived."""

from dataclasses import replace
from datetime import timedelta
from uuid import UUID

from gateway.engine import retry
from gateway.engine.operation import AnyOperation, Context, Write, question_about
from gateway.market import days
from gateway.market.errors import Unreadable
from gateway.market.reasons import reason
from gateway.soap import failures
from gateway.store.jobs.models import Job, Outcome
from gateway.store.jobs.progress import Counters

INTERRUPTED = failures.Unknown("interrupted", "The gateway stopped before a reply was journalled.")
_MOST_CRASHES = 3
_MOST_QUESTIONS_IN_VAIN = 12


def unreadable(error: Unreadable, message_id: UUID | None) -> failures.Failure:
    """Returns the failure for a signed reply that cannot be understood."""
    where = f"Message {message_id} is" if message_id else "It is"
    text = f"OKTE's reply cannot be read: {error}. {where} in the journal."
    return failures.UnreadableAnswer("unreadable_reply", text)


def of_stop(job: Job, has_successor: bool) -> Outcome | None:
    """Returns why a job must not be sent now, if it must not."""
    if not (has_successor or job.too_late or job.counters.cancelled_by):
        return None
    if job.lands_until:
        return Outcome("in_doubt", after=0)
    if job.counters.cancelled_by:
        return job.end_if_absent
    if has_successor or not job.deadline:
        return Outcome("superseded", [reason("superseded", "Replaced by a later job before it was sent.")])
    before = "anybody approved it" if job.unapproved else "it could be delivered"
    closed = reason("gate_closed", f"The gate closed at {days.local_text(job.deadline)} before {before}.")
    return Outcome("missed", [closed, *job.reasons])


def of_reply(context: Context, job: Job, outcome: Outcome) -> Outcome:
    """Adds the engine's own marks to what an operation made of the reply to an attempt."""
    limit = job.now + timedelta(seconds=context.system.verdict_timeout) if outcome.state == "pending" else None
    marked = replace(outcome, verdict_by=outcome.verdict_by or limit)
    return marked.counting(Counters(answered=job.last_attempt, unanswered=0))


def of_answer(job: Job, outcome: Outcome) -> Outcome:
    """Adds the engine's own marks to what a reconciler made of the answer to a question."""
    reasons, failure = outcome.reasons, job.counters.last_failure
    if outcome.state == "in_doubt" and reasons and failure and failure not in reasons:
        reasons = [*reasons, failure]  # whoever must settle it needs OKTE's words
    return replace(outcome, reasons=reasons).counting(Counters(failed_questions=0))


def of_failed_attempt(context: Context, operation: AnyOperation | None, job: Job, failure: failures.Failure) -> Outcome:
    """Says whether the job is sent again, is in doubt, or ends."""
    said = Counters(last_failure=reason(failure.code, str(failure)))
    if isinstance(failure, failures.Unknown):
        unanswered = job.counters.unanswered + 1
        if not isinstance(operation, Write):
            after = retry.after_unanswered(job, failure, unanswered)
            counted = Counters(unanswered=unanswered)
            return Outcome("failed" if after is None else "queued", after=after, step="send", counters=counted)
        faults = job.counters.faults + isinstance(failure, failures.UnexplainedFault)
        counted = Counters(unanswered=unanswered, faults=faults, given_up=retry.was_last_write(job, unanswered, faults))
        return _in_doubt(context, operation, job, failure).counting(counted | said)
    if isinstance(failure, failures.SecurityRefused):
        return Outcome(job.unsent_state, after=0, step="send")  # the pause holds it
    too_large = job.counters.too_large + 1 if isinstance(failure, failures.TooLarge) else 0
    if isinstance(failure, failures.NotSent | failures.Busy) and (after := retry.after_unsent(job, too_large)):
        return Outcome(job.unsent_state, after=after, step="send", counters=Counters(too_large=too_large))
    refused = type(failure) is failures.Refused
    if job.lands_until:  # this attempt came to nothing, but an earlier one may have arrived
        return Outcome(
            "in_doubt", after=0, counters=said | (Counters(refused=True) if refused else Counters(given_up=True))
        )
    return Outcome("rejected" if refused else "failed")


def _in_doubt(context: Context, operation: AnyOperation, job: Job, failure: failures.Unknown) -> Outcome:
    after: float | None = None
    if isinstance(operation, Write) and operation.reconciler and question_about(operation, job):
        after = operation.reconciler.first_wait(context, operation.typed(job))
        if job.replaces:
            # After our own stop OKTE has had time enough. Otherwise wait longer with each attempt that is lost.
            after = 0 if failure is INTERRUPTED else retry.growing(after, job.tries - 1, job)
    return Outcome("in_doubt", after=after, lands_until=(job.sent_at or job.now) + context.system.landing_window)


def of_failed_question(context: Context, job: Job, failure: failures.Failure) -> Outcome:
    """Leaves the job as it is, since nothing was learnt. Past its gate, asking in vain has an end."""
    if isinstance(failure, failures.SecurityRefused):
        return Outcome(job.state, after=0)  # the pause holds it
    in_vain = job.counters.questions_in_vain + (job.too_late and job.state == "in_doubt")
    in_a_row = job.counters.failed_questions  # those that were answered must not lengthen this wait
    after = retry.growing(context.system.poll_interval, in_a_row, job) if in_vain < _MOST_QUESTIONS_IN_VAIN else None
    return Outcome(job.state, after=after, counters=Counters(questions_in_vain=in_vain, failed_questions=in_a_row + 1))


def of_crash(context: Context, operation: AnyOperation | None, job: Job, error: Exception) -> Outcome:
    """Records an error of our own, which must neither block a worker nor make a state lie."""
    why = [reason("internal_error", f"The gateway ran into a {type(error).__name__}. Its log has the details.")]
    if isinstance(operation, Write) and job.open_request and job.state == "running":
        return replace(_in_doubt(context, operation, job, INTERRUPTED), reasons=why)
    crashes = job.counters.crashes + 1
    state = job.waiting_state if operation else job.state
    if operation and state == "queued" and crashes >= _MOST_CRASHES:
        return Outcome("failed", why)
    after = retry.growing(1, crashes - 1, job)
    return Outcome(state, why, after=after, step=job.step, counters=Counters(crashes=crashes))

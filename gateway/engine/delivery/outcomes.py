"""What a failed or stopped call means for its job. States must tell the truth about what can have arrived."""

from dataclasses import replace
from datetime import timedelta
from typing import Any
from uuid import UUID

from gateway.engine import retry
from gateway.engine.operation import Context, Operation
from gateway.market import days
from gateway.market.errors import Unreadable
from gateway.soap import failures
from gateway.store.jobs.models import Job, Outcome, reason
from gateway.store.jobs.states import State

INTERRUPTED = failures.Unknown("interrupted", "The gateway stopped before a reply was journalled.")
_MOST_CRASHES = 3
_MOST_QUESTIONS_IN_VAIN = 12


def unreadable(error: Unreadable, message_id: UUID | None) -> failures.Failure:
    where = f"Message {message_id} is" if message_id else "It is"
    return failures.UnreadableAnswer(
        "unreadable_reply", f"OKTE's reply cannot be read: {error}. {where} in the journal."
    )


def waiting_state(job: Job) -> State:
    return job.unsent_state if job.state == "running" else job.state


def of_stop(job: Job, has_successor: bool) -> Outcome | None:
    """Why a job must not be sent now, if it must not."""
    if not (has_successor or job.too_late or job.cancelled_by):
        return None
    if job.lands_until:
        return Outcome("in_doubt", after=0)
    if job.cancelled_by:
        return job.end_if_absent
    if has_successor or not job.deadline:
        return Outcome("superseded", [reason("superseded", "Replaced by a later job before it was sent.")])
    closed = reason("gate_closed", f"The gate closed at {days.local_text(job.deadline)} before it could be delivered.")
    return Outcome("missed", [closed, *job.reasons])


def of_reply(context: Context, job: Job, outcome: Outcome) -> Outcome:
    """Adds the engine's own marks to what an operation made of the reply to an attempt."""
    limit = job.now + timedelta(seconds=context.system.verdict_timeout) if outcome.state == "pending" else None
    return replace(
        outcome,
        verdict_by=outcome.verdict_by or limit,
        notes=outcome.notes | {"answered": job.last_attempt, "unanswered": 0},
    )


def of_failed_attempt(context: Context, operation: Operation[Any, Any], job: Job, failure: failures.Failure) -> Outcome:
    said = {"last_failure": reason(failure.code, str(failure))}
    if isinstance(failure, failures.Unknown):
        times = job.notes.get("unanswered", 0) + 1
        if operation.effect == "read":
            after = retry.after_unanswered(job, failure, times)
            state: State = "failed" if after is None else "queued"
            return Outcome(state, after=after, step="send", notes={"unanswered": times})
        faults = job.notes.get("faults", 0) + isinstance(failure, failures.UnexplainedFault)
        counts = {"unanswered": times, "faults": faults, "given_up": retry.was_last_write(job, times, faults)}
        return replace(_in_doubt(context, operation, job, failure), notes=counts | said)
    if isinstance(failure, failures.SecurityRefused):
        return Outcome(job.unsent_state, after=0, step="send")  # the pause holds it
    too_large = job.notes.get("too_large", 0) + 1 if isinstance(failure, failures.TooLarge) else 0
    if isinstance(failure, failures.NotSent | failures.Busy) and (after := retry.after_unsent(job, too_large)):
        return Outcome(job.unsent_state, after=after, step="send", notes={"too_large": too_large})
    refused = type(failure) is failures.Refused
    if job.lands_until:  # this attempt came to nothing, but an earlier one may have arrived
        return Outcome("in_doubt", after=0, notes={"refused" if refused else "given_up": True} | said)
    return Outcome("rejected" if refused else "failed")


def _in_doubt(context: Context, operation: Operation[Any, Any], job: Job, failure: failures.Unknown) -> Outcome:
    after: float | None = None
    if operation.question(job):
        after = operation.first_question_after(context, job)
        if job.replaces:
            # After our own stop OKTE has had time enough. Otherwise wait longer with each attempt that is lost.
            after = 0 if failure is INTERRUPTED else retry.growing(after, job.tries - 1, job)
    lands_until = (job.sent_at or job.now) + context.system.landing_window
    return Outcome("in_doubt", after=after, lands_until=lands_until)


def of_failed_question(context: Context, _: Operation[Any, Any], job: Job, failure: failures.Failure) -> Outcome:
    """Nothing was learnt, so the job stays what it is. Past its gate, asking in vain has an end."""
    if isinstance(failure, failures.SecurityRefused):
        return Outcome(job.state, after=0)  # the pause holds it
    in_vain = job.notes.get("in_vain", 0) + (job.too_late and job.state == "in_doubt")
    in_a_row = job.notes.get("failed_questions", 0)  # those that were answered must not lengthen this wait
    after = retry.growing(context.system.poll_interval, in_a_row, job) if in_vain < _MOST_QUESTIONS_IN_VAIN else None
    return Outcome(job.state, after=after, notes={"in_vain": in_vain, "failed_questions": in_a_row + 1})


def of_answer(job: Job, outcome: Outcome) -> Outcome:
    """Adds the engine's own marks to what an operation made of the answer to a question."""
    reasons, failure = outcome.reasons, job.notes.get("last_failure")
    if outcome.state == "in_doubt" and reasons and failure and failure not in reasons:
        reasons = [*reasons, failure]  # whoever must settle it needs OKTE's words
    return replace(outcome, reasons=reasons, notes=outcome.notes | {"failed_questions": 0})


def of_crash(context: Context, operation: Operation[Any, Any] | None, job: Job, error: Exception) -> Outcome:
    """A fault of our own must neither block a worker nor make a state lie."""
    why = [reason("internal_error", f"The gateway ran into a {type(error).__name__}. Its log has the details.")]
    if operation and operation.effect != "read" and job.open_request and job.state == "running":
        return replace(_in_doubt(context, operation, job, INTERRUPTED), reasons=why)
    crashes = job.notes.get("crashes", 0) + 1
    state = waiting_state(job) if operation else job.state
    if operation and state == "queued" and crashes >= _MOST_CRASHES:
        return Outcome("failed", why)
    return Outcome(state, why, after=retry.growing(1, crashes - 1, job), step=job.step, notes={"crashes": crashes})

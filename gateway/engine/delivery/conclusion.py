"""Applies the results of calls: records, job states and events, in one transaction."""

from collections.abc import Sequence
from dataclasses import replace

import structlog

from gateway.engine import fallback
from gateway.engine.delivery import outcomes, steps
from gateway.engine.delivery.calls import Answered, Delivery, Failed, Result
from gateway.engine.events import ServiceDenied
from gateway.engine.operation import AnyOperation, Context, Read, Write
from gateway.market.errors import Unreadable
from gateway.market.reasons import reason
from gateway.soap import failures
from gateway.store import accounts, outages
from gateway.store.database import Session
from gateway.store.jobs import states
from gateway.store.jobs.models import Job, Outcome
from gateway.store.jobs.progress import Counters

log = structlog.get_logger()


async def conclude(delivery: Delivery, results: Sequence[Result]) -> None:
    """Settles each call's job by its result, if the job is still ours."""
    if not results:
        return
    answers = [result for result in results if isinstance(result, Answered)]
    if answers:
        delivery.throttle.accepted()
    try:
        async with delivery.lane.database.transaction() as tx:
            context, held = delivery.context(tx), await steps.still_held(tx, [result.call for result in results])
            await _apply(delivery, context, [(held[answer.call], answer) for answer in answers if answer.call in held])
            for result in results:
                if isinstance(result, Failed) and result.call in held:
                    await _fail(delivery, context, held[result.call], result)
            if answers:
                await accounts.resume(tx, delivery.account, probe=answers[0].call.id)
            await _follow_outage(tx, delivery, results)
    except Unreadable as error:  # a reply was read, but does not fit what we asked
        if len(results) > 1:
            for result in results:
                await conclude(delivery, [result])
        elif answers:
            await conclude(delivery, [Failed(answers[0].call, outcomes.unreadable(error, None), answers[0].sent)])
        else:
            raise


async def _follow_outage(tx: Session, delivery: Delivery, results: Sequence[Result]) -> None:
    """Notes whether OKTE has answered. A call that the gateway itself has stopped shows nothing."""
    troubles = [result.failure if isinstance(result, Failed) else None for result in results if result.sent]
    shown = [trouble for trouble in troubles if trouble not in (steps.STALLED, outcomes.INTERRUPTED)]
    shown = [trouble for trouble in shown if not isinstance(trouble, failures.HeldBack)]
    if not all(trouble and trouble.is_silence for trouble in shown):
        await outages.end(tx, delivery.account)
    elif shown:
        await outages.note_silence(tx, delivery.account, str(shown[-1]))


async def _apply(delivery: Delivery, context: Context, answers: Sequence[tuple[Job, Answered]]) -> None:
    operation = delivery.operation
    replies = [(operation.typed(_up_to_reply(job, got)), got.answer) for job, got in answers if got.call.is_attempt]
    if isinstance(operation, Read):
        stored = await operation.store_all(context, replies) if replies else []
    else:
        stored = [await operation.store(context, job, reply) for job, reply in replies]
    moves = [(job, outcomes.of_reply(context, job, outcome)) for (job, _), outcome in zip(replies, stored, strict=True)]
    for job, got in answers:
        if not got.call.is_attempt:
            moves.append((job, outcomes.of_answer(job, await _reconcile(operation, context, job, got))))
    await delivery.runtime.settle_all(context.db, moves)


async def _reconcile(operation: AnyOperation, context: Context, job: Job, got: Answered) -> Outcome:
    assert isinstance(operation, Write) and operation.reconciler  # nothing else asks questions
    reconciler, job, asked_at = operation.reconciler, operation.typed(job), got.sent.request.at
    if job.is_fallback:
        return await fallback.reconcile(reconciler, context, job, got.answer, asked_at)
    return reconciler.decide(await reconciler.gather(context, job, got.answer, asked_at))


def _up_to_reply(job: Job, got: Answered) -> Job:
    """Operations take the last message for the reply, and a worker that woke late may have added an older one."""
    if job.messages[-1] == got.reply.id:
        return job
    return replace(job, messages=job.messages[: job.messages.index(got.reply.id) + 1])


async def _fail(delivery: Delivery, context: Context, job: Job, failed: Failed) -> None:
    call, failure, operation = failed.call, failed.failure, delivery.operation
    if isinstance(failure, failures.SecurityRefused) and failed.sent and steps.has_expired(delivery, failed.sent):
        failure = failures.Busy(failure.code, "The request may have expired on its way, and is signed afresh.")
    if not isinstance(failure, failures.HeldBack):
        log.warning("call failed", code=failure.code, cause=str(failure), job=str(job.id), message=str(call.id))

    if call.is_attempt and failed.sent and isinstance(operation, Write) and not isinstance(failure, failures.Unknown):
        never_left = isinstance(failure, failures.NotSent)
        await operation.track(context, operation.typed(job), "not_sent" if never_left else "refused")

    if call.is_attempt:
        outcome = outcomes.of_failed_attempt(context, operation, job, failure)
    else:
        outcome = outcomes.of_failed_question(context, job, failure)
    lapse = delivery.login.signer.identity.lapse()  # a server that refuses it may only close the connection
    why = reason(failure.code, f"{failure} Our certificate is {lapse}: renew it." if lapse else str(failure))
    earlier = job.reasons if failure is steps.STALLED else []  # what made it late says more
    outcome = replace(outcome, reasons=earlier or [why])
    if failed.sent and isinstance(failure, failures.NotSent):
        outcome = outcome.counting(Counters(undelivered=[*job.counters.undelivered, call.id]))
    if outcome.state not in states.OPEN and isinstance(operation, Read):
        outcome = await operation.give_up(context, operation.typed(job), outcome)
    await delivery.runtime.settle(context.db, job, outcome)

    if isinstance(failure, failures.Denied) and failed.sent:
        failure = _note_denial(delivery, context.db, job, call.operation.service, failure)
    if not (isinstance(failure, failures.SecurityRefused) and await _pause(delivery, context.db, failure)):
        await accounts.return_probe(context.db, delivery.account, call.id)


def _note_denial(delivery: Delivery, tx: Session, job: Job, service: str, denial: failures.Denied) -> failures.Refused:
    """Raises the alert, and returns what the denial comes to for the account."""
    tx.emit(job.participant, ServiceDenied(system=job.system, service=service, job_id=job.id, message=str(denial)))
    if not delivery.throttle.denied(service, job.now):
        return denial
    text = f"OKTE denied several calls in a row, the last to {service}. Check the account's password and rights."
    return failures.SecurityRefused(denial.code, text)


async def _pause(delivery: Delivery, tx: Session, refusal: failures.SecurityRefused) -> bool:
    """Pauses the account. Returns whether the refused credentials are still the current ones."""
    account, refused = delivery.account, delivery.login.fingerprint
    delivery.throttle.refused()
    await accounts.refused(tx, account, str(refusal), refused)
    if (current := delivery.runtime.connections.logins[account].fingerprint) != refused:
        await accounts.try_credentials(tx, account, current)  # reloaded meanwhile: the new ones are untried
    return current == refused

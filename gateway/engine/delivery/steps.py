"""The steps of a call: sign, journal, post, receive. Each takes a list, so that a batch shares tasks and commits.

The process may die between any two lines. The journal says how far it came.
"""

import asyncio
import time
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import replace
from datetime import UTC, datetime, timedelta

import structlog

from gateway.engine import approvals, fallback, queueing
from gateway.engine.accounts import clock_drift
from gateway.engine.delivery import envelopes, outcomes
from gateway.engine.delivery.calls import (
    Answered,
    Call,
    Cleared,
    Delivery,
    Failed,
    Journalled,
    Responded,
    Result,
    Signed,
)
from gateway.engine.maintenance import restoring
from gateway.engine.operation import AnyOperation, Context, Draft, LargeWrite, Write
from gateway.engine.processes import TooHeavy
from gateway.soap import failures, masking
from gateway.store import accounts, jobs, journal
from gateway.store.database import DatabaseAway, Session
from gateway.store.jobs import claims
from gateway.store.jobs.models import Job, Outcome
from gateway.store.journal import Message

log = structlog.get_logger()

STALLED = failures.NotSent("stalled", "The request expired, or its gate closed, between its signing and its sending.")
_SMALLEST_SIZE_LIMIT = 2**16  # WCF's default


async def attempt(delivery: Delivery, job: Job) -> Call:
    """Returns the call that sends a job, with what its operation looks up just before."""
    operation = delivery.operation
    if job.raw:
        return Call(job, operation, True)
    if not isinstance(operation, Write):
        return Call(job, operation, True, operation.typed(job).payload)
    async with delivery.lane.database.session() as db:
        context, typed = delivery.context(db), operation.typed(job)
        payload = await operation.load(context, typed) if isinstance(operation, LargeWrite) else typed.payload
        return Call(job, operation, True, payload, await operation.prepare(context, payload))


async def sign(delivery: Delivery, calls: Sequence[Call]) -> list[Signed | Failed]:
    """Builds and signs the requests, except those to a service that OKTE has just denied."""
    barred = [call for call in calls if delivery.throttle.bars(call.operation.service, call.job)]
    going = [call for call in calls if call not in barred]
    made = await delivery.lane.processes.map(envelopes.sign, [_unsigned(delivery, call) for call in going])
    evidence = "OKTE said so a moment ago, and was not asked again."
    return [*map(_signed, going, made), *(Failed(call, _denial(call.operation, evidence)) for call in barred)]


def _unsigned(delivery: Delivery, call: Call) -> envelopes.Unsigned:
    job, operation, participant = call.job, call.operation, delivery.account.participant
    # A question begins afresh: the job's progress is that of another operation.
    progress = operation.typed(job).progress | call.prepared if call.is_attempt else operation.progress()
    eic, contract = (
        delivery.runtime.settings.participants[participant].eic,
        delivery.endpoint.contracts[operation.service],
    )
    return envelopes.Unsigned(
        operation=operation,
        content=(job.raw or b"") if call.payload is None else call.payload,
        draft=Draft(eic, call.id, job.now, progress, contract),
        address=delivery.endpoint.address(operation.service),
        signer=delivery.login.signer,
        participant=participant,
        job_id=job.id,
        bulk=job.lane == "bulk",
    )


def _signed(call: Call, made: tuple[Message, bytes] | failures.Failure | TooHeavy) -> Signed | Failed:
    if isinstance(made, TooHeavy):
        return Failed(call, failures.NotBuilt("too_heavy", f"The request cannot be signed: {made}."))
    return Failed(call, made) if isinstance(made, failures.Failure) else Signed(call, *made)


async def journal_requests(delivery: Delivery, requests: Sequence[Signed]) -> list[Cleared]:
    """Journals the requests that may leave, and settles the other jobs.

    One transaction checks lease, successor, gate and account. Without its commit nothing leaves.
    """
    if not requests:
        return []
    checked_at, runtime, operation = time.time(), delivery.runtime, delivery.operation
    async with delivery.lane.database.transaction() as tx:
        context, held = delivery.context(tx), await still_held(tx, [signed.call for signed in requests])
        going: list[tuple[Signed, Job]] = []
        for signed in (signed for signed in requests if signed.call in held):
            job = held[signed.call]
            if signed.call.is_attempt and (stop := await _stop(context, signed.call, job)):
                await runtime.settle(tx, job, stop)
            else:
                going.append((signed, job))

        admitted = await accounts.admit(tx, delivery.account, [(job.id, signed.call.id) for signed, job in going])
        for _, job in going[admitted:]:
            await runtime.settle(tx, job, Outcome(job.waiting_state, after=0, step=job.step))
        going = going[:admitted]

        sent = [
            Journalled(signed.call, replace(signed.request, at=job.now), signed.request.at) for signed, job in going
        ]
        await journal.append(tx, *(journalled.request for journalled in sent))
        await jobs.open_requests(tx, [(job, signed.call.id, signed.call.prepared) for signed, job in going])
        for signed, job in going:
            if signed.call.is_attempt and isinstance(operation, Write):
                await queueing.supersede_older(context, job)
                await operation.track(context, operation.typed(await jobs.lock(tx, job)), "leaving")
    return [Cleared(journalled, signed.wire, checked_at) for journalled, (signed, _) in zip(sent, going, strict=True)]


async def still_held(tx: Session, calls: Sequence[Call]) -> dict[Call, Job]:
    """Locks the calls' jobs and returns them as they are now, without those that were taken over."""
    current = {job.id: job for job in await claims.fence(tx, [call.job for call in calls])}
    for call in (call for call in calls if call.job.id not in current):
        log.info("the job was taken over", job=str(call.job.id))
    return {call: current[call.job.id] for call in calls if call.job.id in current}


async def _stop(context: Context, call: Call, job: Job) -> Outcome | None:
    stop = outcomes.of_stop(job, await jobs.has_successor(context.db, job))
    if stop or not isinstance(call.operation, Write):
        return stop
    stop = await restoring.stop(context, call.operation, job, call.prepared)
    return stop or await approvals.stop(context, call.operation, job) or fallback.stop(job, call.prepared)


def has_expired(delivery: Delivery, sent: Journalled) -> bool:
    """Whether the request's Timestamp is over."""
    return datetime.now(UTC) > delivery.login.signer.expiry(sent.signed_at)


async def post(delivery: Delivery, cleared: Cleared) -> Responded | Failed:
    """Sends a request, unless the process has stood still for too long since it was journalled."""
    sent, endpoint, asked_at = cleared.sent, delivery.endpoint, datetime.now(UTC)
    call, job, operation = sent.call, sent.call.job, sent.call.operation
    database_now = sent.request.at + timedelta(seconds=time.time() - cleared.checked_at)
    if has_expired(delivery, sent) or (call.is_attempt and job.deadline and database_now >= job.deadline):
        return Failed(call, STALLED, sent)
    transport = delivery.lane.transport(endpoint, delivery.login)
    action = endpoint.contracts[operation.service].action(operation.method)
    try:
        with delivery.runtime.calls.seconds.labels(operation.system, operation.kind, job.participant).time():
            response = await transport.post(endpoint.address(operation.service), action, cleared.wire)
    except failures.Failure as failure:
        return Failed(call, failure, sent)
    if (ahead := clock_drift.ahead_of_reply(asked_at, response)) is not None:
        delivery.runtime.ahead_of_okte[operation.system] = ahead
    return Responded(sent, response)


async def receive(delivery: Delivery, posted: Sequence[Responded | Failed]) -> list[Result]:
    """Journals the responses, and then reads what the journal holds, as a recovery would."""
    results: list[Result] = [failed for failed in posted if isinstance(failed, Failed)]
    if responses := [responded for responded in posted if isinstance(responded, Responded)]:
        # Not in a worker process, since these are the only copies until they are journalled.
        packed = await delivery.lane.in_thread(lambda: [_pack(delivery, responded) for responded in responses])
        await journal_replies(delivery, packed)
        pairs = [(responded.sent, reply) for responded, reply in zip(responses, packed, strict=True)]
        results += await read(delivery, pairs)
    results = [await _suspect_size(delivery, result) if isinstance(result, Failed) else result for result in results]
    for result in results:
        if isinstance(result, Failed) and not isinstance(result.failure, failures.HeldBack):
            labels = delivery.account.system, result.call.operation.kind, delivery.account.participant
            delivery.runtime.calls.errors.labels(*labels, result.failure.code).inc()
    return results


def _pack(delivery: Delivery, responded: Responded) -> Message:
    response = responded.response
    body = masking.mask_token(response.body)
    if not responded.looks_signed:
        body = masking.mask_text(body, delivery.login.signer.password)
    return responded.sent.request.answered_by(body, at=response.at, status=response.status, headers=response.headers)


async def journal_replies(delivery: Delivery, packed: Sequence[Message]) -> None:
    """Journals replies whoever holds the lease, and however long that takes, since these may be the only copies."""
    repeated = False
    while True:
        try:
            async with delivery.lane.database.transaction() as tx:
                if repeated and await journal.get(tx, packed[0].id):
                    return
                await journal.append(tx, *packed)
                if await jobs.add_replies(tx, packed):
                    tx.wake(f"{delivery.account.system}/{delivery.lane.name}")
                return
        except DatabaseAway as error:
            log.warning("the reply waits for the database", error=str(error))
            repeated = True
            await asyncio.sleep(0.5)


async def read(delivery: Delivery, journalled: Sequence[tuple[Journalled, Message]]) -> list[Result]:
    """Verifies and parses journalled replies, each given with its request."""
    contracts, trusted = delivery.endpoint.contracts, delivery.endpoint.trusted
    unread = [
        envelopes.Unread(sent.call.operation, contracts[sent.call.operation.service], trusted, sent.call.id, reply)
        for sent, reply in journalled
    ]
    answers = await delivery.lane.processes.map(envelopes.read, unread)
    return [_result(sent, reply, answer) for (sent, reply), answer in zip(journalled, answers, strict=True)]


def _result(sent: Journalled, reply: Message, answer: object) -> Result:
    match answer:
        case TooHeavy():
            return Failed(sent.call, outcomes.unreadable(answer, reply.id), sent)
        case failures.Denied():
            return Failed(sent.call, _denial(sent.call.operation, str(answer)), sent)
        case failures.Failure():
            return Failed(sent.call, answer, sent)
    return Answered(sent, reply, answer)


def _denial(operation: AnyOperation, evidence: str) -> failures.Denied:
    service = f"{operation.system.upper()}'s service {operation.service}"
    advice = "Ask OKTE for the right to it, then retry the job."
    return failures.Denied("access_denied", f"The account may not use {service}. {evidence} {advice}")


async def _suspect_size(delivery: Delivery, failed: Failed) -> Failed:
    """Tells a size limit from an outage: both give a 400 or 404, but a GET fails only in an outage."""
    code, size = failed.failure.code, failed.sent.request.size if failed.sent else 0
    if code in ("http_400", "http_404") and size > _SMALLEST_SIZE_LIMIT:
        transport = delivery.lane.transport(delivery.endpoint, delivery.login)
        with suppress(failures.Failure):
            status = (await transport.get(delivery.endpoint.address(failed.call.operation.service))).status
            if status != 404 and status < 500:
                text = (
                    f"The server answered HTTP {code[-3:]} to this request of {size >> 10:,} KiB, and answers small "
                    "ones. Its size is the likely cause: split it, or ask OKTE for its limit."
                )
                return replace(failed, failure=failures.TooLarge("too_large", text))
    return failed

"""The one call path: sign, journal, send, journal, read, apply."""

import asyncio
import time
from collections.abc import Callable, Sequence
from contextlib import nullcontext
from dataclasses import replace
from datetime import timedelta
from functools import partial
from typing import Any
from uuid import UUID

import structlog

from gateway.engine import queueing
from gateway.engine.core import Engine
from gateway.engine.delivery import outcomes
from gateway.engine.delivery.calls import STALLED, Call
from gateway.engine.maintenance import restoring
from gateway.engine.operation import Context, LargeWrite
from gateway.market.errors import Unreadable
from gateway.soap import failures
from gateway.store import accounts, jobs, journal
from gateway.store.database import DatabaseAway, Session
from gateway.store.jobs import claims, states
from gateway.store.jobs.models import Job, Outcome, reason

log = structlog.get_logger()

# Within a batch, in seconds: how long replies wait for a slow one, and requests for a connection.
_LONGEST_GATHERING = 1
_LONGEST_QUEUEING = 5
_HELD_BACK = failures.NotSent("held_back", "It was not sent, because the calls before it were refused or slow.")


class Delivery:
    """One step of one claimed job, or of a batch of like reads, which then share each commit.

    The process may die between any two lines: the journal says how far it came.
    """

    def __init__(
        self,
        engine: Engine,
        claimed: Sequence[Job],
        connections: asyncio.Semaphore,
        release: Callable[[Sequence[Job]], None],
    ) -> None:
        """`release` is told of the jobs that are done with, while others of the batch may still wait."""
        self._engine, self._claimed, self._connections, self._release = engine, claimed, connections, release
        first = claimed[0]
        self._operation, self._lane = engine.operations[first.kind], engine.lanes[first.lane]
        self._account = accounts.Account(first.system, first.participant or "")
        self._login, self._door = engine.connections.logins[self._account], engine.throttle(self._account)
        self._call = partial(Call, engine, engine.connections.endpoints[first.system], self._login)

    async def step(self) -> None:
        job = self._claimed[0]
        if job.open_request:
            call = await self._journalled(job, job.open_request)
            await self._lane.in_thread(call.read)
            call.answer = call.answer if call.reply else outcomes.INTERRUPTED
            await self._conclude([call])
        elif job.state == "in_doubt" and (late := await self._late_reply(job)):
            await self._conclude([late])
        elif job.step == "send":
            await self._exchange([self._call(each, self._operation, await self._asked(each)) for each in self._claimed])
        elif question := self._operation.question(job):
            await self._exchange([self._call(job, question.operation, question.request)])
        else:
            async with self._engine.holding(job) as (tx, job):
                await self._engine.settle(tx, job, Outcome(job.state))

    async def _asked(self, job: Job) -> Any:
        if not isinstance(self._operation, LargeWrite):
            return None if job.raw else self._operation.model.model_validate(job.payload)
        async with self._lane.database.session() as db:
            return await self._operation.load(self._context(db), job)

    def _context(self, db: Session) -> Context:
        return self._engine.context(db, self._claimed[0])

    async def _exchange(self, calls: list[Call]) -> None:
        # A write has its connection before it is journalled, or each one that waits would be in doubt after a crash.
        alone = len(calls) == 1
        async with self._door.turn(calls[0].job.lane), self._connections if alone else nullcontext():
            if alone:
                structlog.contextvars.bind_contextvars(message=str(calls[0].id))
            for call in (call for call in calls if self._door.bars(call.operation.service, call.job)):
                call.answer = call.denial("OKTE said so a moment ago, and was not asked again.")
            wanted = [call for call in calls if not call.failed]
            await self._prepare([call for call in wanted if call.job.step == "send" and call.asked is not None])
            await self._lane.each_in_thread(Call.sign, wanted)
            await self._conclude([call for call in calls if call.failed])
            began, refusals = time.time(), self._door.refusals
            going = await self._journal_requests([call for call in calls if not call.failed])
            if not alone:
                await self._send_batch(going, began, refusals)
            elif going:
                await self._post(going[0], began)
                await self._receive(going)

    async def _prepare(self, calls: list[Call]) -> None:
        if calls:
            async with self._lane.database.session() as db:
                for call in calls:
                    call.notes = await call.operation.prepare(self._context(db), call.asked, call.job.notes)

    async def _journal_requests(self, calls: list[Call]) -> list[Call]:
        """One transaction checks lease, successor, gate and account. Without its commit nothing leaves."""
        if not calls:
            return []
        async with self._lane.database.transaction() as tx:
            context, held = self._context(tx), await self._held(tx, calls)
            for call, job in list(held.items()):
                if job.step == "send" and (stop := await self._stop(context, job, call)):
                    await self._engine.settle(tx, held.pop(call), stop)
            for call in list(held)[
                await accounts.admit(tx, self._account, [(call.job.id, call.id) for call in held]) :
            ]:
                job = held.pop(call)
                await self._engine.settle(tx, job, Outcome(outcomes.waiting_state(job), after=0, step=job.step))
            for call, job in held.items():
                call.request = call.request and replace(call.request, at=job.now)
            await journal.append(tx, *(call.request for call in held if call.request))
            await jobs.open_requests(tx, [(job, call.id, call.notes) for call, job in held.items()])
            for job in held.values() if self._operation.effect != "read" else ():
                if job.step == "send":
                    await queueing.supersede_older(context, job)
                    await self._operation.sending(context, await jobs.lock(tx, job))
            return list(held)

    async def _held(self, tx: Session, calls: list[Call]) -> dict[Call, Job]:
        """Their jobs as they are now, locked, without those that were taken over."""
        current = {job.id: job for job in await claims.fence(tx, [call.job for call in calls])}
        for call in (call for call in calls if call.job.id not in current):
            log.info("the job was taken over", job=str(call.job.id))
        return {call: current[call.job.id] for call in calls if call.job.id in current}

    async def _stop(self, context: Context, job: Job, call: Call) -> Outcome | None:
        stop = outcomes.of_stop(job, await jobs.has_successor(context.db, job))
        if stop or self._operation.effect == "read":
            return stop
        return await restoring.stop(context, self._operation, job, call.notes)

    async def _post(self, call: Call, began: float) -> None:
        """The process may have stood still since `began`, which was before the database told its time."""
        assert call.request
        await call.post(call.request.at + timedelta(seconds=time.time() - began))

    async def _send_batch(self, calls: list[Call], began: float, refusals: int) -> None:
        errors: list[Exception] = []

        async def receive(some: list[Call]) -> None:
            try:
                await self._receive(some)
                self._release([call.job for call in some])
            except Exception as error:  # raised at the end, so that the replies under way are still journalled
                errors.append(error)

        async def send(call: Call) -> list[Call]:
            async with self._connections:
                await self._lane.begin_step()
                refused = self._door.refusals != refusals or not self._door.is_open()
                if refused or time.time() - began > _LONGEST_QUEUEING:
                    call.answer = _HELD_BACK
                    return [call]
                await self._post(call, began)
                if call.looks_signed:
                    return [call]
                await receive([call])  # before the next one goes, since the password may have been refused
                return []

        waiting = tasks = {asyncio.create_task(send(call)) for call in calls}
        try:
            while waiting:
                done, waiting = await asyncio.wait(waiting, timeout=_LONGEST_GATHERING)
                await receive([call for task in done for call in task.result()])
        finally:
            for task in tasks:
                task.cancel()
        if errors:
            raise errors[0]

    async def _receive(self, calls: list[Call]) -> None:
        if answered := [call for call in calls if call.response]:
            await self._lane.each_in_thread(Call.pack_reply, answered)
            await self._journal_replies([call.reply for call in answered if call.reply])
            await self._lane.each_in_thread(Call.read, answered)
        for call in (call for call in calls if call.failed and call.answer is not _HELD_BACK):
            await call.suspect_size()
            labels = call.operation.system, call.operation.kind, call.job.participant, call.answer.code
            self._engine.calls.errors.labels(*labels).inc()
        await self._conclude(calls)

    async def _journal_replies(self, replies: list[journal.Message]) -> None:
        """Whoever holds the lease, and however long it takes: this may be the only copy."""
        repeated = False
        while True:
            try:
                async with self._lane.database.transaction() as tx:
                    if repeated and await journal.get(tx, replies[0].id):
                        return
                    await journal.append(tx, *replies)
                    if await jobs.add_replies(tx, replies):
                        tx.wake(self._claimed[0].topic)
                    return
            except DatabaseAway as error:
                log.warning("the reply waits for the database", error=type(error).__name__)
                repeated = True
                await asyncio.sleep(0.5)

    async def _journalled(self, job: Job, request_id: UUID) -> Call:
        """As far as the journal holds it."""
        structlog.contextvars.bind_contextvars(message=str(request_id))
        question = None if request_id == job.last_attempt else self._operation.question(job)
        call = self._call(job, question.operation if question else self._operation, id=request_id)
        async with self._lane.database.session() as db:
            call.request = await journal.get(db, request_id)
            call.reply = await journal.reply_to(db, request_id, job.messages)
        if call.request is None:
            raise LookupError(f"request {request_id} is no longer in the journal")
        return call

    async def _late_reply(self, job: Job) -> Call | None:
        """A worker that was thought dead can journal the reply after all."""
        if not job.last_attempt or job.notes.get("answered") == str(job.last_attempt):
            return None
        call = await self._journalled(job, job.last_attempt)
        try:
            await self._lane.in_thread(call.read)
        except Exception:  # a reader's fault must not stand in the way of asking OKTE
            log.exception("the reply cannot be read")
            return None
        return call if call.reply and not call.failed else None

    async def _conclude(self, calls: list[Call]) -> None:
        """Records, job states and events in one transaction."""
        if not calls:
            return
        accepted = next((call for call in calls if not call.failed), None)
        if accepted:
            self._door.accepted()
        try:
            async with self._lane.database.transaction() as tx:
                held = await self._held(tx, calls)
                await self._apply(self._context(tx), {call: job for call, job in held.items() if not call.failed})
                for call in (call for call in held if call.failed):
                    await self._fail(self._context(tx), held[call], call)
                if accepted:
                    await accounts.resume(tx, self._account, probe=accepted.id)
        except Unreadable as error:  # one was read, but does not fit what we asked
            if len(calls) == 1:
                calls[0].answer = outcomes.unreadable(error, None)
            for call in calls:
                await self._conclude([call])

    async def _apply(self, context: Context, held: dict[Call, Job]) -> None:
        replies = [(_up_to_reply(job, call), call.answer) for call, job in held.items() if call.id == job.last_attempt]
        applied = zip(replies, await self._operation.apply_all(context, replies) if replies else [], strict=True)
        moves = [(job, outcomes.of_reply(context, job, outcome)) for (job, _), outcome in applied]
        for call, job in held.items():
            if call.id != job.last_attempt and call.request:
                outcome = await self._operation.answered(context, job, call.answer, call.request.at)
                moves.append((job, outcomes.of_answer(job, outcome)))
        await self._engine.settle_all(context.db, moves)

    async def _fail(self, context: Context, job: Job, call: Call) -> None:
        tx, failure = context.db, call.answer
        if isinstance(failure, failures.SecurityRefused) and call.has_expired:
            failure = failures.Busy(failure.code, "The request may have expired on its way, and is signed afresh.")
        if failure is not _HELD_BACK:
            log.warning("call failed", code=failure.code, cause=str(failure), job=str(job.id), message=str(call.id))
        attempt = call.id == job.last_attempt if call.request else job.step == "send"
        if attempt and call.request and isinstance(failure, failures.NotSent):
            await self._operation.not_sent(context, job)
        elif attempt and call.request and isinstance(failure, failures.Refused):
            await self._operation.turned_away(context, job)
        of_failure = outcomes.of_failed_attempt if attempt else outcomes.of_failed_question
        lapse = self._login.signer.identity.lapse()  # a server that refuses it may only close the connection
        why = reason(failure.code, f"{failure} Our certificate is {lapse}: renew it." if lapse else str(failure))
        cause = job.reasons if failure is STALLED else []  # what made it late says more
        outcome = replace(of_failure(context, self._operation, job, failure), reasons=cause or [why])
        if outcome.state not in states.OPEN:
            outcome = await self._operation.giving_up(context, job, outcome)
        await self._engine.settle(tx, job, outcome)
        if isinstance(failure, failures.Denied) and call.request:
            failure = self._note_denial(tx, job, call.operation.service, failure)
        if isinstance(failure, failures.SecurityRefused):
            self._door.refused()
            await accounts.refused(tx, self._account, str(failure), self._login.fingerprint)
            current = self._engine.connections.logins[self._account].fingerprint
            if current == self._login.fingerprint:
                return
            await accounts.try_credentials(tx, self._account, current)  # reloaded meanwhile: the new ones are untried
        await accounts.return_probe(tx, self._account, call.id)

    def _note_denial(self, tx: Session, job: Job, service: str, denial: failures.Denied) -> failures.Refused:
        """Raises the alert. Returns what the denial comes to for the account."""
        data = {"system": job.system, "service": service, "job_id": job.id, "message": str(denial)}
        tx.emit("service.denied", job.participant, data, "warning")
        if not self._door.denied(service, job.now):
            return denial
        text = f"OKTE denied several calls in a row, the last to {service}. Check the account's password and rights."
        return failures.SecurityRefused(denial.code, text)


def _up_to_reply(job: Job, call: Call) -> Job:
    """Operations take the last message for the reply, and a worker that woke late may have added an older one."""
    if call.reply is None or job.messages[-1] == call.reply.id:
        return job
    return replace(job, messages=job.messages[: job.messages.index(call.reply.id) + 1])

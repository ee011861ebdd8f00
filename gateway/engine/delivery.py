"""The one call path: write, sign, journal, send, journal, verify, read, apply."""

import asyncio
from dataclasses import replace
from datetime import UTC, datetime
from typing import Any
from uuid import UUID, uuid4

import structlog

from gateway.engine import clocks, intake, outcomes, restoring
from gateway.engine.core import Engine, LeaseLost
from gateway.engine.operation import Bulky, Draft, Operation
from gateway.market.errors import Unreadable
from gateway.soap import failures, masking, replies, xml
from gateway.soap.contract import ContractError
from gateway.soap.transport import Response
from gateway.store import accounts, jobs, journal, states
from gateway.store.database import UNAVAILABLE, Session
from gateway.store.job import Job, Outcome, reason
from gateway.store.journal import Message

log = structlog.get_logger()


class Delivery:
    """One step of one claimed job. The process may die between any two lines: the journal says how far it came."""

    def __init__(self, engine: Engine, claimed: Job) -> None:
        self._engine, self._claimed = engine, claimed
        self._operation = engine.operations[claimed.kind]
        self._lane = engine.lanes[claimed.lane]
        self._endpoint = engine.links.endpoints[claimed.system]
        self._account = accounts.Account(claimed.system, claimed.participant or "")
        self._login = engine.links.logins[self._account]
        self._signed_at: datetime | None = None

    async def step(self) -> None:
        job, operation = self._claimed, self._operation
        if job.open_request:
            await self._recover(job.open_request)
        elif job.state == "in_doubt" and await self._apply_late_reply():
            pass
        elif job.step == "send" and isinstance(operation, Bulky):
            async with self._lane.database.session() as db:
                request = await operation.load(self._engine.context(db, job), job)
            await self._call(operation, request)
        elif job.step == "send":
            await self._call(operation, None if job.raw else operation.model.model_validate(job.payload))
        elif question := operation.question(job):
            await self._call(question.operation, question.request)
        else:
            async with self._engine.holding(job) as (tx, job):
                await self._engine.settle(tx, job, Outcome(job.state))

    async def _call(self, operation: Operation[Any, Any], request: Any) -> None:
        async with self._engine.door(self._account).turn(self._claimed.lane):
            await self._exchange(operation, request)

    async def _exchange(self, operation: Operation[Any, Any], request: Any) -> None:
        job, notes = self._claimed, {}
        if job.step == "send" and request is not None:
            async with self._lane.database.session() as db:
                notes = await operation.prepare(self._engine.context(db, job), request, job.notes)
        message_id = uuid4()
        structlog.contextvars.bind_contextvars(message=str(message_id))
        try:
            wire, draft = await self._lane.in_thread(self._sign, operation, request, job.notes | notes, message_id)
        except ContractError as error:
            async with self._engine.holding(job) as (tx, job):
                await self._fail(tx, job, failures.ContractRefused("contract", f"{error}. Correct the WSDL."))
            return
        self._signed_at, checked_at = draft.at, datetime.now(UTC)
        if not (entry := await self._journal_request(draft, notes)):
            return
        transport = self._lane.transport(self._endpoint, self._login)
        action = self._endpoint.contracts[operation.service].action(operation.method)
        asked_at = datetime.now(UTC)
        try:
            self._refuse_if_stale(entry, entry.at + (datetime.now(UTC) - checked_at))
            with self._engine.calls.seconds.labels(operation.system, operation.kind).time():
                response = await transport.post(self._endpoint.address(operation.service), action, wire)
        except failures.Failure as failure:
            answer: Any = failure
        else:
            if (ahead := clocks.ahead_of_reply(asked_at, response)) is not None:
                self._engine.ahead_of_okte[operation.system] = ahead
            reply = await self._lane.in_thread(self._reply_entry, entry, response)
            await self._journal_reply(reply)
            answer = await self._lane.in_thread(self._read, operation, reply)
        if isinstance(answer, failures.Failure):
            self._engine.calls.errors.labels(operation.system, operation.kind, answer.code).inc()
        await self._conclude(entry, answer)

    def _sign(
        self, operation: Operation[Any, Any], request: Any, notes: dict[str, Any], message_id: UUID
    ) -> tuple[bytes, Message]:
        job, contract, now = self._claimed, self._endpoint.contracts[operation.service], datetime.now(UTC)
        if request is None:
            element = xml.parse(job.raw or b"")
        else:
            eic = self._engine.settings.participants[self._account.participant].eic
            element = contract.write(
                operation.method, operation.write(request, Draft(eic, message_id, now, notes, contract))
            )
        signed = self._login.signer.sign(
            element,
            action=contract.action(operation.method),
            to=self._endpoint.address(operation.service),
            message_id=message_id,
            now=now,
        )
        return signed.wire, Message.of(
            signed.masked,
            id=message_id,
            at=now,
            kind="request",
            system=job.system,
            service=operation.service,
            method=operation.method,
            participant=job.participant,
            job_id=job.id,
            bulk=job.lane == "bulk",
        )

    async def _journal_request(self, entry: Message, notes: dict[str, Any]) -> Message | None:
        """One transaction checks lease, successor, gate and account. Without its commit nothing leaves."""
        async with self._engine.holding(self._claimed) as (tx, job):
            stop = outcomes.of_stop(job, await jobs.has_successor(tx, job)) if job.step == "send" else None
            if not stop and job.step == "send" and self._operation.effect != "read":
                stop = await restoring.stop(self._engine.context(tx, job), self._operation, job, notes)
            if not stop and not await accounts.admit(tx, self._account, entry.id):
                stop = Outcome(outcomes.waiting_state(job), after=0, step=job.step)
            if stop:
                await self._engine.settle(tx, job, stop)
                return None
            entry = replace(entry, at=job.now)
            await journal.append(tx, entry)
            job = await jobs.open_request(tx, job, entry.id, notes)
            if job.step == "send":
                context = self._engine.context(tx, job)
                await intake.supersede_older(context, job)
                await self._operation.sending(context, job)
            return entry

    def _refuse_if_stale(self, request: Message, database_now: datetime) -> None:
        """For a process that stood still after journalling."""
        job = self._claimed
        past_gate = job.step == "send" and job.deadline and database_now >= job.deadline
        if past_gate or self._has_expired(request):
            raise failures.NotSent("stalled", "The gateway stood still until the request was too old to be sent.")

    def _has_expired(self, request: Message) -> bool:
        return datetime.now(UTC) > self._login.signer.expiry(self._signed_at or request.at)

    def _reply_entry(self, request: Message, response: Response) -> Message:
        body = masking.mask_token(response.body)
        if response.status != 200 or b"SignatureValue" not in body:
            body = masking.mask_text(body, self._login.signer.password)
        return request.answered_by(body, at=response.at, status=response.status, headers=response.headers)

    async def _journal_reply(self, reply: Message) -> None:
        """Whoever holds the lease, and however long it takes: this may be the only copy."""
        repeated = False
        while True:
            try:
                async with self._lane.database.transaction() as tx:
                    if repeated and await journal.get(tx, reply.id):
                        return
                    await journal.append(tx, reply)
                    job = await jobs.add_message(tx, self._claimed, reply.id)
                    if job.state == "in_doubt" and not job.lease and job.last_attempt == reply.reply_to:
                        await jobs.reopen_request(tx, job, reply.reply_to or reply.id)
                    return
            except UNAVAILABLE as error:
                log.warning("the reply waits for the database", error=type(error).__name__)
                repeated = True
                await asyncio.sleep(0.5)

    def _read(self, operation: Operation[Any, Any], reply: Message) -> Any:
        """The typed reply, or the Failure that the message stands for."""
        response = Response(reply.status or 0, reply.headers or {}, reply.content(), reply.at)
        try:
            element = replies.open_reply(response, self._endpoint.trusted, reply.reply_to or reply.id)
            return operation.read(self._endpoint.contracts[operation.service].unwrapped(operation.method, element))
        except failures.Failure as failure:
            return failure
        except Unreadable as error:
            return outcomes.unreadable(error, reply.id)

    async def _journalled(self, request_id: UUID) -> tuple[Message, Any]:
        """A request and what the journal holds of its answer: None if nothing."""
        job = self._claimed
        structlog.contextvars.bind_contextvars(message=str(request_id))
        async with self._lane.database.session() as db:
            request = await journal.get(db, request_id)
            reply = await journal.reply_to(db, request_id, job.messages)
        if request is None:
            raise LookupError(f"request {request_id} is no longer in the journal")
        question = None if request_id == job.last_attempt else self._operation.question(job)
        operation = question.operation if question else self._operation
        return request, reply and await self._lane.in_thread(self._read, operation, reply)

    async def _recover(self, request_id: UUID) -> None:
        request, answer = await self._journalled(request_id)
        await self._conclude(request, outcomes.INTERRUPTED if answer is None else answer)

    async def _apply_late_reply(self) -> bool:
        """A worker that was thought dead can journal the reply after all."""
        job = self._claimed
        if not job.last_attempt or job.notes.get("answered") == str(job.last_attempt):
            return False
        request, answer = await self._journalled(job.last_attempt)
        if answer is None or isinstance(answer, failures.Failure):
            return False
        await self._conclude(request, answer)
        return True

    async def _conclude(self, request: Message, answer: Any) -> None:
        """Records, job state and events in one transaction."""
        if not isinstance(answer, failures.Failure):
            self._engine.door(self._account).accepted()
        try:
            async with self._engine.holding(self._claimed) as (tx, job):
                if isinstance(answer, failures.Failure):
                    await self._fail(tx, job, answer, request)
                    return
                context = self._engine.context(tx, job)
                if request.id == job.last_attempt:
                    outcome = outcomes.of_reply(context, job, await self._operation.apply(context, job, answer))
                else:
                    outcome = await self._operation.answered(context, job, answer, request.at)
                await self._engine.settle(tx, job, outcome)
                await accounts.resume(tx, self._account, probe=request.id)
        except Unreadable as error:  # it was read, but does not fit what we asked
            await self._conclude(request, outcomes.unreadable(error, None))
        except LeaseLost:
            if not isinstance(answer, failures.Failure):
                async with self._lane.database.transaction() as tx:
                    await accounts.resume(tx, self._account, probe=request.id)
            raise

    async def _fail(self, tx: Session, job: Job, failure: failures.Failure, request: Message | None = None) -> None:
        if isinstance(failure, failures.SecurityRefused) and request and self._has_expired(request):
            failure = failures.Busy(failure.code, "The request may have expired on its way, and is signed afresh.")
        log.warning("call failed", code=failure.code, cause=str(failure))
        context = self._engine.context(tx, job)
        attempt = request.id == job.last_attempt if request else job.step == "send"
        if attempt and isinstance(failure, failures.NotSent):
            await self._operation.not_sent(context, job)
        elif attempt and isinstance(failure, failures.Refused):
            await self._operation.turned_away(context, job)
        of_failure = outcomes.of_failed_attempt if attempt else outcomes.of_failed_question
        outcome = replace(
            of_failure(context, self._operation, job, failure), reasons=[reason(failure.code, str(failure))]
        )
        if outcome.state not in states.OPEN:
            outcome = await self._operation.giving_up(context, job, outcome)
        await self._engine.settle(tx, job, outcome)
        if isinstance(failure, failures.SecurityRefused):
            self._engine.door(self._account).refused()
            await accounts.refused(tx, self._account, str(failure), self._login.fingerprint)
            current = self._engine.links.logins[self._account].fingerprint
            if request and current != self._login.fingerprint:  # reloaded meanwhile: the new ones are untried
                await accounts.try_credentials(tx, self._account, current)
                await accounts.return_probe(tx, self._account, request.id)
        elif request:
            await accounts.return_probe(tx, self._account, request.id)

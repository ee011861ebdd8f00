"""Takes OKTE's callbacks in. Each is journalled first, applied once, and applied later by a job if that fails."""

import hashlib
from collections.abc import Sequence
from datetime import UTC, datetime, timedelta
from uuid import UUID

from lxml import etree

from gateway.engine.events import MessageUnreadable, VerdictContradicted
from gateway.engine.runtime import Runtime
from gateway.engine.system import Callback
from gateway.market.errors import Unreadable
from gateway.market.reasons import reason
from gateway.market.types import Model
from gateway.soap import xml
from gateway.store import jobs, journal
from gateway.store.database import Session
from gateway.store.jobs.models import Job, NewJob, Origin, Outcome
from gateway.store.jobs.progress import Progress
from gateway.store.journal import Message

KIND = "gateway.callback"
_FALLBACK_AFTER = timedelta(seconds=10)


class Received(Model):
    """The payload of the job that applies a callback."""

    message: UUID


async def receive(runtime: Runtime, system: str, callback: Callback, masked: bytes, envelope: xml.Element) -> None:
    """Journals and applies a callback. Returns only when both are committed."""
    eic = callback.addressee(envelope)
    participant = next((name for name, section in runtime.settings.participants.items() if section.eic == eic), None)
    message = Message.of(
        masked,
        at=datetime.now(UTC),
        kind="callback",
        system=system,
        service=callback.service,
        method=callback.method,
        participant=participant,
    )
    database = runtime.lanes["normal"].database
    async with database.transaction() as tx:
        await journal.append(tx, message)
        # OKTE promises no second delivery, so the gateway owes itself one.
        fallback = await enqueue(tx, message.id, await tx.now() + _FALLBACK_AFTER)
    async with database.transaction() as tx:
        if fallback and (fallback := await jobs.lock(tx, fallback)).state == "queued":
            await _apply(runtime, callback, tx, fallback, message)


async def enqueue(tx: Session, message_id: UUID, at: datetime | None = None) -> Job | None:
    """Adds the job that applies a journalled callback."""
    return await jobs.insert(
        tx, NewJob(kind=KIND, quiet=True, step="check", payload=Received(message=message_id), origin=Origin(send_at=at))
    )


async def apply_later(callbacks: Sequence[Callback], runtime: Runtime, claimed: Job) -> None:
    """Runs the job that applies a journalled callback."""
    async with runtime.holding(claimed) as (tx, job):
        if message := await journal.get(tx, job.typed(Received, Progress).payload.message):
            callback = next(callback for callback in callbacks if callback.service == message.service)
            await _apply(runtime, callback, tx, job, message)
        else:
            await runtime.settle(tx, job, Outcome("failed", [reason("gone", "The message has left the journal.")]))


async def _apply(runtime: Runtime, callback: Callback, tx: Session, job: Job, message: Message) -> None:
    try:
        async with tx.atomic():
            content = xml.content(xml.parse(message.content(), undeclared_prefixes=True))
            if await journal.first_of_its_content(tx, _digest(content), message.id):
                await callback.apply(tx, runtime, message, content)
        await runtime.settle(tx, job, Outcome("succeeded", []))
    except Unreadable as error:
        text = f"A callback to {message.service} cannot be read: {error}. It is in the journal."
        tx.emit(message.participant, MessageUnreadable(message_id=message.id, message=text))
        await runtime.settle(tx, job, Outcome("failed", [reason("unreadable_callback", text)]))


def _digest(content: xml.Element) -> bytes:
    """Returns the same bytes for a repeat, whatever its headers, prefixes and indentation."""
    words = [(xml.name(node), (node.text or "").strip()) for node in content.iter(etree.Element)]
    return hashlib.sha256(repr(words).encode()).digest()


async def give_verdict(runtime: Runtime, tx: Session, reference: str, message: Message, verdict: Outcome) -> Job | None:
    """Applies a verdict to the job that it names, whatever that job is doing. None if it names none."""
    job = await jobs.by_reference(tx, reference)
    if job is None:
        return None
    job = await jobs.add_message(tx, await jobs.lock(tx, job), message.id)
    if verdict.state == "pending":
        if job.state == "in_doubt" and not job.verdict_by:
            limit = job.now + timedelta(seconds=runtime.context(tx, job).system.verdict_timeout)
            return await runtime.settle(tx, job, Outcome("pending", verdict.reasons, verdict_by=limit))
    elif not job.ended or job.assumed:
        return await runtime.settle(tx, job, verdict)
    elif job.state != verdict.state:
        text = f"OKTE now says {verdict.state} of job {job.id}, which has ended as {job.state}. Ask OKTE which holds."
        tx.emit(job.participant, VerdictContradicted(job=job.view(), message=text))
    return job

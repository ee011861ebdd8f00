"""Takes up a job from the journal, after a worker died or froze with its call under way."""

from uuid import UUID

import structlog

from gateway.engine.delivery import conclusion, outcomes, steps
from gateway.engine.delivery.calls import Answered, Call, Delivery, Failed, Journalled, Result
from gateway.engine.operation import question_about
from gateway.store import journal
from gateway.store.jobs.models import Job
from gateway.store.journal import Message

log = structlog.get_logger()


async def recover(delivery: Delivery, job: Job) -> bool:
    """Applies what the journal holds and the job does not know yet. Returns whether there was anything."""
    result: Result | None = None
    if job.open_request:
        sent, reply = await _journalled(delivery, job, job.open_request)
        if reply:
            (result,) = await steps.read(delivery, [(sent, reply)])
        else:
            result = Failed(sent.call, outcomes.INTERRUPTED, sent)
    elif job.state == "in_doubt":
        result = await _late_reply(delivery, job)
    if result:
        await conclusion.conclude(delivery, [result])
    return result is not None


async def _late_reply(delivery: Delivery, job: Job) -> Answered | None:
    """Finds the reply that a worker, thought dead, has journalled after all."""
    if not job.last_attempt or job.counters.answered == job.last_attempt:
        return None
    sent, reply = await _journalled(delivery, job, job.last_attempt)
    try:
        result = (await steps.read(delivery, [(sent, reply)]))[0] if reply else None
    except Exception:  # a reader's fault must not stand in the way of asking OKTE
        log.exception("the reply cannot be read")
        return None
    return result if isinstance(result, Answered) else None


async def _journalled(delivery: Delivery, job: Job, request_id: UUID) -> tuple[Journalled, Message | None]:
    structlog.contextvars.bind_contextvars(message=str(request_id))
    is_attempt = request_id == job.last_attempt
    question = None if is_attempt else question_about(delivery.operation, job)
    call = Call(job, question.operation if question else delivery.operation, is_attempt, id=request_id)
    async with delivery.lane.database.session() as db:
        request, reply = await journal.get(db, request_id), await journal.reply_to(db, request_id, job.messages)
    if request is None:
        raise LookupError(f"request {request_id} is no longer in the journal")
    return Journalled(call, request, request.at), reply

"""The way of one job's call, from top to bottom."""

import asyncio

import structlog

from gateway.engine.delivery import conclusion, steps
from gateway.engine.delivery.calls import Call, Delivery, Failed
from gateway.engine.operation import question_about
from gateway.store.jobs.models import Job, Outcome


async def deliver(delivery: Delivery, job: Job, connections: asyncio.Semaphore) -> None:
    """Makes a claimed job's next call, which is an attempt or a question about one, and applies the result."""
    question = None if job.step == "send" else question_about(delivery.operation, job)
    if job.step == "check" and not question:  # only a callback or a person can settle it
        async with delivery.runtime.holding(job) as (tx, job):
            await delivery.runtime.settle(tx, job, Outcome(job.state))
        return

    # A write has its connection before it is journalled, or each one that waits would be in doubt after a crash.
    async with delivery.throttle.turn(job.lane), connections:
        call = (
            Call(job, question.operation, False, question.payload) if question else await steps.attempt(delivery, job)
        )
        structlog.contextvars.bind_contextvars(message=str(call.id))

        (signed,) = await steps.sign(delivery, [call])
        if isinstance(signed, Failed):
            await conclusion.conclude(delivery, [signed])
            return

        cleared = await steps.journal_requests(delivery, [signed])
        if not cleared:  # it was taken over, replaced, too late or held back, and has been settled
            return

        posted = await steps.post(delivery, cleared[0])
        results = await steps.receive(delivery, [posted])
        await conclusion.conclude(delivery, results)

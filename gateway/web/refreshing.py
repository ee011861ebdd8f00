"""Asks OKTE before a GET with `refresh` is answered."""

import asyncio
from collections.abc import Sequence

from pydantic import BaseModel

from gateway.engine import queueing
from gateway.engine.operation import AnyOperation
from gateway.store.jobs.models import Job, Origin, Outcome
from gateway.store.jobs.progress import ReadProgress
from gateway.web import request_limits
from gateway.web.problems import Problem
from gateway.web.requests import Query, Request
from gateway.web.waiting import wait_for


async def ask_okte(request: Request[Query], operation: AnyOperation, *payloads: BaseModel) -> list[Job]:
    """Asks OKTE before a GET is answered. What cannot be refreshed is an error, not stale data."""
    with request.one_of(request_limits.WAITS):
        request.check_offered(operation)
        async with request.transaction() as tx:
            context = request.context(tx, operation.system)
            asked = [
                await queueing.add(
                    context, operation, payload, origin=Origin(submitted_by=request.token.name), quiet=True
                )
                for payload in payloads
            ]
        return await answers(request, operation.system, asked)


async def answers(request: Request[Query], system: str, asked: Sequence[Job | None]) -> list[Job]:
    """Returns the jobs, once each has succeeded or found no data."""
    loop = asyncio.get_running_loop()
    until = loop.time() + request.engine.settings.server(system).request_timeout + 5
    answered = [await wait_for(request, job, max(until - loop.time(), 0.01)) for job in filter(None, asked)]
    for job in (job for job in answered if not job.ended):
        async with request.transaction() as tx:  # nobody waits for it any more, and a call may cost a fee
            await queueing.end_if_queued(tx, job, Outcome("cancelled"))
    for job in answered:
        if job.state != "succeeded" and not job.progress_as(ReadProgress).no_data:
            cause = job.reasons[0].text if job.reasons else "It has not answered yet, or the account is paused."
            raise Problem(502 if job.ended else 504, "refresh_failed", f"Asking OKTE failed. {cause}", job=job.view())
    return answered

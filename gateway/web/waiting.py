"""Answering with a job, at once or when it has ended."""

import asyncio
from contextlib import nullcontext

from pydantic import Field

from gateway.store import jobs, signals
from gateway.store.database import EVENTS_TOPIC, DatabaseAway
from gateway.store.jobs.models import Job, JobView
from gateway.web import headers, request_limits
from gateway.web.requests import Query, Request


class Waiting(Query):
    """The parameters of a route that can wait for a job."""

    wait: float = Field(default=0, ge=0, le=120, description="Seconds to wait for the job to end.")


async def answer_with(request: Request[Query], job: Job, wait: float) -> JobView:
    """Answers with a new job: a 200 if it has ended within the wait, and otherwise a 202."""
    wait = 0 if job.state == "awaiting_approval" else wait  # that takes a person, so the app is told at once
    request.set_header(headers.LOCATION, f"/v1/jobs/{job.id}")
    try:
        with request.one_of(request_limits.WAITS) if wait else nullcontext():
            job = await wait_for(request, job, wait)
    except request_limits.Crowded as refusal:  # only the waiting is refused: an order must get in
        request.set_header(headers.WAIT_REFUSED, str(refusal))
    request.answer_head.status = 200 if wait and job.ended else 202
    return job.view()


async def wait_for(request: Request[Query], job: Job, seconds: float) -> Job:
    """Returns the job when it has ended, or as it stands when the time is up or the gateway stops."""
    loop = asyncio.get_running_loop()
    until = loop.time() + seconds
    while seconds and not job.ended:
        changed = request.engine.signals.next(EVENTS_TOPIC)
        is_last_look = loop.time() >= until or request.engine.stopped.is_set()
        try:
            async with request.session() as db:
                if is_last_look or await jobs.has_ended(db, job.id):  # a schedule's job is too large to read each time
                    job = await jobs.get(db, job.id) or job
        except DatabaseAway:
            pass  # the job is committed: a 503 now would make the app send it again
        if job.ended or is_last_look:
            break
        await signals.wait(changed, min(max(until - loop.time(), 0), 0.25))
    return job

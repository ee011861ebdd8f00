"""Answering with a job, at once or when it has ended."""

import asyncio
from contextlib import nullcontext
from typing import Annotated

from aiohttp import web
from pydantic import Field

from gateway.store import jobs, signals
from gateway.store.database import EVENTS_TOPIC, DatabaseAway
from gateway.store.jobs.models import Job
from gateway.web import request_limits
from gateway.web.requests import Query, Request, answer


class Waiting(Query):
    wait: Annotated[float, Field(ge=0, le=120)] = 0


async def answer_with(call: Request[Query], job: Job, wait: float) -> web.Response:
    headers = {"Location": f"/v1/jobs/{job.id}"}
    try:
        with call.one_of(request_limits.WAITS) if wait else nullcontext():
            job = await wait_for(call, job, wait)
    except request_limits.Crowded as refusal:  # only the waiting is refused: an order must get in
        headers["Wait-Refused"] = str(refusal)
    return answer(job.view(), 200 if wait and job.ended else 202, headers)


async def wait_for(call: Request[Query], job: Job, seconds: float) -> Job:
    """The job when it has ended, or as it stands when the time is up or the gateway stops."""
    loop = asyncio.get_running_loop()
    until = loop.time() + seconds
    while seconds and not job.ended:
        changed = call.engine.signals.next(EVENTS_TOPIC)
        try:
            async with call.session() as db:
                job = await jobs.get(db, job.id) or job
        except DatabaseAway:
            pass  # the job is committed: a 503 now would make the app send it again
        if job.ended or loop.time() >= until or call.engine.stopped.is_set():
            break
        await signals.wait(changed, min(until - loop.time(), 0.25))
    return job

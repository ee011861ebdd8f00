"""What every write has in common: roles, dry_run, Idempotency-Key, If-Match, send_at and wait."""

import asyncio
import hashlib
import re
from collections.abc import Awaitable, Callable, Mapping, Sequence
from contextlib import nullcontext
from typing import Annotated, Any
from uuid import uuid4

from aiohttp import web
from pydantic import BaseModel, Field

from gateway.engine import intake
from gateway.engine.operation import Bulky, Context, Draft, Operation
from gateway.market import jsontext
from gateway.market.errors import Conflict, Fault, Invalid, refuse
from gateway.market.types import Instant
from gateway.soap import xml
from gateway.store import jobs, signals
from gateway.store.database import EVENTS_TOPIC, UNAVAILABLE
from gateway.store.job import Job, Lane, NewJob, Outcome
from gateway.web import crowding
from gateway.web.calls import Call, Query, answer
from gateway.web.problems import Problem


class WriteQuery(Query):
    wait: Annotated[float, Field(ge=0, le=120)] = 0
    send_at: Instant | None = None
    dry_run: bool = False


def check_offered(call: Call[Query], operation: Operation[Any, Any]) -> None:
    participant = call.engine.settings.participants[call.participant]
    if operation.roles is not None and not operation.roles.intersection(participant.roles):
        roles = " or ".join(sorted(operation.roles))
        raise Problem(403, "role_missing", f"{operation.kind} needs the role {roles}, which {call.participant} lacks.")
    if operation.system not in call.engine.links.endpoints:
        raise Conflict("system_off", f"The configuration has no [systems.{operation.system}].")


def canonical(data: Any) -> bytes:
    """The same for a repeated body, however its JSON is laid out."""
    return jsontext.dumps(data, sort_keys=True).encode(errors="replace")


async def submit_json(
    call: Call[WriteQuery], operation: Operation[Any, Any], data: Any, from_path: Mapping[str, Any] | None = None
) -> web.Response:
    if isinstance(operation, Bulky):
        check_offered(call, operation)
        system = call.engine.links.endpoints[operation.system].settings
        taken = await call.engine.lanes["bulk"].in_thread(operation.take, system, data)
        return await submit(call, operation, lambda _: taken, canonical(taken))

    def parse(context: Context) -> BaseModel:
        if not isinstance(data, dict):
            raise Invalid.at("", "The body must be a JSON object.")
        fixed = from_path or {}
        refuse(Fault((key,), "contradicts the route") for key in fixed if data.get(key, fixed[key]) != fixed[key])
        request: BaseModel = operation.parse(context, data | dict(fixed))
        return request

    return await submit(call, operation, parse, canonical(data))


async def submit_xml(call: Call[WriteQuery], operation: Operation[Any, Any]) -> web.Response:
    check_offered(call, operation)
    body = await call.body()
    wrapper = call.engine.links.endpoints[operation.system].contracts[operation.service].wrapper(operation.method)

    def read() -> BaseModel | xml.Element:
        if (element := xml.parse(body)).tag != wrapper.text:
            raise Invalid.at("", f"The body must be the request element {wrapper}, and is {element.tag!s}.")
        if not isinstance(operation, Bulky):
            return element
        with xml.large(element):
            taken: BaseModel = operation.take_xml(element, body)
            return taken

    # An order must not wait for a thread behind a large report.
    request = await call.engine.lanes["urgent" if operation.effect == "replace" else "normal"].in_thread(read)
    return await submit(
        call, operation, lambda _: request, canonical(request) if isinstance(request, BaseModel) else body
    )


async def submit(
    call: Call[WriteQuery],
    operation: Operation[Any, Any],
    parse: Callable[[Context], BaseModel | xml.Element],
    body: bytes,
) -> web.Response:
    check_offered(call, operation)

    async def plan(context: Context, details: dict[str, Any]) -> NewJob:
        new = await intake.plan(context, operation, parse(context), **details)
        await _check_if_match(call, context, operation, new)
        return new

    async def create(context: Context, details: dict[str, Any]) -> Job | None:
        new = await plan(context, details)
        if isinstance(operation, Bulky):
            await operation.keep(context, new.payload)
        return await intake.enqueue(context, new)

    if call.query.dry_run:
        async with call.transaction() as tx:
            new = await plan(call.context(tx, operation.system), {"send_at": call.query.send_at})
        return await preview(call, operation, new)
    return await accept(call, operation.system, body, create, "urgent" if operation.effect == "replace" else "normal")


async def preview(call: Call[Query], operation: Operation[Any, Any], new: NewJob) -> web.Response:
    """The unsigned request element."""
    if new.raw:
        return web.Response(body=new.raw, content_type="application/xml", charset="utf-8")
    contract = call.engine.links.endpoints[operation.system].contracts[operation.service]
    async with call.session() as db:
        context = call.context(db, operation.system)
        notes = new.notes | await operation.prepare(context, new.payload, new.notes)
        draft = Draft(context.participant.eic, uuid4(), await db.now(), notes, contract)

    def write() -> bytes:
        return xml.serialize(contract.write(operation.method, operation.write(new.payload, draft)), pretty=True)

    body = await call.engine.lanes["normal"].in_thread(write)
    return web.Response(body=body, content_type="application/xml", charset="utf-8")


async def accept(
    call: Call[WriteQuery],
    system: str,
    body: bytes,
    create: Callable[[Context, dict[str, Any]], Awaitable[Job | None]],
    lane: Lane,
) -> web.Response:
    """Creates a job once per Idempotency-Key, and answers with it."""
    key, job = call.request.headers.get("Idempotency-Key"), None
    details: dict[str, Any] = {"submitted_by": call.token.name, "send_at": call.query.send_at}
    await call.engine.lanes[lane].begin_step()
    async with call.engine.lanes[lane].database.transaction() as tx:
        if key is not None:
            if not re.fullmatch(r"[ -~]{1,255}", key):
                raise Invalid.at("?Idempotency-Key", "must be 1 to 255 printable ASCII characters")
            asked = f"{call.request.method} {call.request.raw_path.partition('?')[0]} {call.participant} ".encode()
            details |= {"idempotency_key": key, "fingerprint": hashlib.sha256(asked + body).hexdigest()}
            await tx.lock(f"idempotency {call.token.name} {key}")
            job = await jobs.by_idempotency_key(tx, call.token.name, key)
            if job and job.fingerprint != details["fingerprint"]:
                raise Invalid.at("?Idempotency-Key", f"was used for another request, which became job {job.id}")
        job = job or await create(call.context(tx, system), details)
    assert job is not None  # only scheduled jobs have a unique key
    return await answer_with(call, job, call.query.wait)


async def answer_with(call: Call[Query], job: Job, wait: float) -> web.Response:
    headers = {"Location": f"/v1/jobs/{job.id}"}
    try:
        with call.one_of(crowding.WAITS) if wait else nullcontext():
            job = await wait_for(call, job, wait)
    except crowding.Crowded as refusal:  # only the waiting is refused: an order must get in
        headers["Wait-Refused"] = str(refusal)
    return answer(job.view(), 200 if wait and job.ended else 202, headers)


async def wait_for(call: Call[Query], job: Job, seconds: float) -> Job:
    """The job when it has ended, or as it stands when the time is up or the gateway stops."""
    loop = asyncio.get_running_loop()
    until = loop.time() + seconds
    while seconds and not job.ended:
        changed = call.engine.signals.next(EVENTS_TOPIC)
        try:
            async with call.session() as db:
                job = await jobs.get(db, job.id) or job
        except UNAVAILABLE:
            pass  # the job is committed: a 503 now would make the app send it again
        if job.ended or loop.time() >= until or call.engine.stopped.is_set():
            break
        await signals.wait(changed, min(until - loop.time(), 0.25))
    return job


async def _check_if_match(call: Call[Query], context: Context, operation: Operation[Any, Any], new: NewJob) -> None:
    wanted = call.request.headers.get("If-Match")
    if wanted is None or wanted.strip() == "*" or not (new.replaces and new.key):
        return
    await jobs.lock_key(context.db, new.key)
    # A day's ETag joins those of its keys, so that a change on one side does not hold up the other.
    if await intake.etag(context, operation, new.key) not in re.findall(r"\w+", wanted):
        raise Problem(412, "changed", "It has changed since that ETag was read. Look at it again before replacing it.")


async def refresh(call: Call[Query], operation: Operation[Any, Any], *requests: BaseModel) -> list[Job]:
    """Asks OKTE before a GET is answered. What cannot be refreshed is an error, not stale data."""
    with call.one_of(crowding.WAITS):
        return await _refreshed(call, operation, requests)


async def _refreshed(call: Call[Query], operation: Operation[Any, Any], requests: Sequence[BaseModel]) -> list[Job]:
    check_offered(call, operation)
    async with call.transaction() as tx:
        context = call.context(tx, operation.system)
        asked = [
            await intake.submit(context, operation, each, submitted_by=call.token.name, quiet=True) for each in requests
        ]
    loop = asyncio.get_running_loop()
    until = loop.time() + context.system.request_timeout + 5
    answered = [await wait_for(call, job, max(until - loop.time(), 0.01)) for job in filter(None, asked)]
    for job in (job for job in answered if not job.ended):
        async with call.transaction() as tx:  # nobody waits for it any more, and a call may cost a fee
            if (job := await jobs.lock(tx, job)).state == "queued":
                await jobs.move(tx, job, Outcome("cancelled"))
    for job in answered:
        if job.state != "succeeded" and not job.notes.get("no_data"):
            cause = job.reasons[0]["text"] if job.reasons else "It has not answered yet, or the account is paused."
            raise Problem(502 if job.ended else 504, "refresh_failed", f"Asking OKTE failed. {cause}", job=job.view())
    return answered

"""What every write has in common: roles, dry_run, Idempotency-Key, If-Match, send_at and wait."""

import hashlib
import re
from collections.abc import Awaitable, Callable, Mapping
from typing import Any
from uuid import uuid4

from aiohttp import web
from pydantic import BaseModel

from gateway.engine import queueing
from gateway.engine.operation import Context, Draft, LargeWrite, Operation
from gateway.market import jsontext
from gateway.market.errors import Fault, Invalid, refuse
from gateway.market.types import Instant
from gateway.soap import xml
from gateway.store import jobs
from gateway.store.jobs.models import Job, Lane, NewJob
from gateway.web.calls import Call, Query
from gateway.web.problems import Problem
from gateway.web.waiting import Waiting, answer_with


class WriteQuery(Waiting):
    send_at: Instant | None = None
    dry_run: bool = False


def canonical(data: Any) -> bytes:
    """The same for a repeated body, however its JSON is laid out."""
    return jsontext.dumps(data, sort_keys=True).encode(errors="replace")


async def submit_json(
    call: Call[WriteQuery], operation: Operation[Any, Any], data: Any, from_path: Mapping[str, Any] | None = None
) -> web.Response:
    if isinstance(operation, LargeWrite):
        call.check_offered(operation)
        system = call.engine.connections.endpoints[operation.system].settings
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
    call.check_offered(operation)
    body = await call.body()
    wrapper = call.engine.connections.endpoints[operation.system].contracts[operation.service].wrapper(operation.method)

    def read() -> BaseModel | xml.Element:
        if (element := xml.parse(body)).tag != wrapper.text:
            raise Invalid.at("", f"The body must be the request element {wrapper}, and is {element.tag!s}.")
        if not isinstance(operation, LargeWrite):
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
    call.check_offered(operation)

    async def plan(context: Context, details: dict[str, Any]) -> NewJob:
        new = await queueing.plan(context, operation, parse(context), **details)
        await _check_if_match(call, context, operation, new)
        return new

    async def create(context: Context, details: dict[str, Any]) -> Job | None:
        new = await plan(context, details)
        if isinstance(operation, LargeWrite):
            await operation.keep(context, new.payload)
        return await queueing.enqueue(context, new)

    if call.query.dry_run:
        async with call.transaction() as tx:
            new = await plan(call.context(tx, operation.system), {"send_at": call.query.send_at})
        return await preview(call, operation, new)
    return await accept(call, operation.system, body, create, "urgent" if operation.effect == "replace" else "normal")


async def preview(call: Call[Query], operation: Operation[Any, Any], new: NewJob) -> web.Response:
    """The unsigned request element."""
    if new.raw:
        return web.Response(body=new.raw, content_type="application/xml", charset="utf-8")
    contract = call.engine.connections.endpoints[operation.system].contracts[operation.service]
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


async def _check_if_match(call: Call[Query], context: Context, operation: Operation[Any, Any], new: NewJob) -> None:
    wanted = call.request.headers.get("If-Match")
    if wanted is None or wanted.strip() == "*" or not (new.replaces and new.key):
        return
    await jobs.lock_key(context.db, new.key)
    # A day's ETag joins those of its keys, so that a change on one side does not hold up the other.
    if await queueing.etag(context, operation, new.key) not in re.findall(r"\w+", wanted):
        raise Problem(412, "changed", "It has changed since that ETag was read. Look at it again before replacing it.")

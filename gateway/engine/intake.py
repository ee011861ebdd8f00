"""Takes an app's request in: checks it, honours its Idempotency-Key and If-Match, and commits its job."""

import hashlib
import re
from collections.abc import Mapping
from dataclasses import dataclass, field
from datetime import datetime
from typing import Any
from uuid import UUID, uuid4

from pydantic import BaseModel

from gateway.config.models import Limits
from gateway.engine import auditing, queueing
from gateway.engine.operation import AnyOperation, Context, Draft, LargeWrite, Write
from gateway.engine.runtime import Runtime
from gateway.market import jsontext
from gateway.market.errors import Conflict, Fault, Invalid, Unreadable, refuse
from gateway.soap import xml
from gateway.store import jobs
from gateway.store.database import Session
from gateway.store.jobs.models import Job, NewJob, Origin


class Changed(Conflict):
    """What an app would replace has changed since the app read it."""

    def __init__(self) -> None:
        super().__init__("changed", "It has changed since that ETag was read. Look at it again before replacing it.")


class Duplicate(Conflict):
    """The same was handed in before, and must not reach OKTE twice.

    `resource` names the first one, such as `jobs/ID`. A `job_id` without `job` means that retention has removed it.
    """

    def __init__(
        self, code: str, message: str, resource: str, job_id: UUID | None = None, job: Job | None = None
    ) -> None:
        super().__init__(code, message)
        self.resource, self.job_id, self.job = resource, job_id, job


@dataclass(frozen=True, kw_only=True)
class SubmitOptions:
    """Who asks, and on what terms."""

    participant: str
    submitted_by: str
    route: str  # method and path: an Idempotency-Key is good for one
    send_at: datetime | None = None
    idempotency_key: str | None = None
    if_match: str | None = None

    def origin(self, content: bytes) -> Origin:
        """Returns the origin of the job for a request with this content."""
        if (key := self.idempotency_key) is None:
            return Origin(submitted_by=self.submitted_by, send_at=self.send_at)
        if not re.fullmatch(r"[ -~]{1,255}", key):
            raise Invalid.at("?Idempotency-Key", "must be 1 to 255 printable ASCII characters")
        fingerprint = hashlib.sha256(f"{self.route} {self.participant} ".encode() + content).hexdigest()
        return Origin(
            submitted_by=self.submitted_by, send_at=self.send_at, idempotency_key=key, fingerprint=fingerprint
        )


@dataclass(frozen=True)
class JsonBody:
    """An operation's own JSON, with the fields that the route's path gives."""

    data: Any
    from_path: Mapping[str, object] = field(default_factory=dict)


@dataclass(frozen=True)
class XmlBody:
    """A request element that is to be sent as it is."""

    document: bytes


@dataclass(frozen=True)
class ReadyBody:
    """A request that has been read already, and the bytes by which a repeat of it is known."""

    request: BaseModel | queueing.RawRequest
    content: bytes


Body = JsonBody | XmlBody | ReadyBody


def canonical(data: object) -> bytes:
    """Returns the same bytes for a repeated body, however its JSON is laid out."""
    return jsontext.dumps(data, sort_keys=True).encode(errors="replace")


async def submit(runtime: Runtime, operation: AnyOperation, body: Body, options: SubmitOptions) -> Job:
    """Commits the job for a request. A repeat returns the first job, even if the request would now be refused."""
    body = await _read(runtime, operation, body, options.participant)
    origin = options.origin(canonical(body.data) if isinstance(body, JsonBody) else body.content)
    lane = runtime.lanes["urgent" if operation.replaces else "normal"]
    async with lane.database.transaction() as tx:
        if first := await first_job(tx, origin):
            return first
        context = Context(tx, runtime.settings, options.participant, operation.system)
        new = await _plan(context, operation, body, origin, options.if_match)
        if isinstance(operation, LargeWrite):
            await operation.keep(context, new.payload)
        job = await queueing.enqueue(context, new)
        assert job is not None  # only the gateway's own jobs have a unique key
        await auditing.record_job(runtime, tx, options.submitted_by, "job.submit", job)
    return job


async def dry_run(runtime: Runtime, operation: AnyOperation, body: Body, options: SubmitOptions) -> bytes:
    """Checks a request as `submit` does, stores nothing, and returns its unsigned request element."""
    return await preview(runtime, operation, await check(runtime, operation, body, options))


async def check(runtime: Runtime, operation: AnyOperation, body: Body, options: SubmitOptions) -> NewJob:
    """Checks a request as `submit` does, and returns the job that it would become."""
    body = await _read(runtime, operation, body, options.participant)
    async with runtime.lanes["normal"].database.transaction() as tx:
        context = Context(tx, runtime.settings, options.participant, operation.system)
        return await _plan(context, operation, body, Origin(send_at=options.send_at), options.if_match)


async def preview(runtime: Runtime, operation: AnyOperation, new: NewJob) -> bytes:
    """Returns the unsigned request element of a planned job."""
    if new.payload is None:
        return new.raw or b""
    lane, contract = runtime.lanes["normal"], runtime.connections.endpoints[new.system].contracts[operation.service]
    async with lane.database.session() as db:
        context = Context(db, runtime.settings, new.participant or "", new.system)
        prepared = await operation.prepare(context, new.payload) if isinstance(operation, Write) else None
        draft = Draft(context.participant.eic, uuid4(), await db.now(), new.progress | prepared, contract)
    return await runtime.in_process(_written, operation, new.payload, draft, gated=operation.replaces)


def _written(operation: AnyOperation, payload: BaseModel, draft: Draft) -> bytes:
    return xml.serialize(draft.contract.write(operation.method, operation.build(payload, draft)), pretty=True)


async def first_job(tx: Session, origin: Origin) -> Job | None:
    """Returns the job that this Idempotency-Key has made already, and holds the key until the commit."""
    if origin.idempotency_key is None:
        return None
    await tx.lock(f"idempotency {origin.submitted_by} {origin.idempotency_key}")
    job = await jobs.by_idempotency_key(tx, origin.submitted_by, origin.idempotency_key)
    if job and job.fingerprint != origin.fingerprint:
        raise Invalid.at("?Idempotency-Key", f"was used for another request, which became job {job.id}")
    return job


async def etag(context: Context, operation: Write[Any, Any, Any], key: str) -> str:
    """Returns a tag that changes with every request on a key, so that two people cannot overwrite each other."""
    state = f"{key} {await jobs.last_rank(context.db, key) or ''} {await operation.outside_change(context, key)}"
    return hashlib.sha256(state.encode()).hexdigest()[:16]


async def _read(runtime: Runtime, operation: AnyOperation, body: Body, participant: str) -> JsonBody | ReadyBody:
    """Does what is slow in a worker process, before any transaction is open."""
    endpoint = runtime.connections.endpoints[operation.system]
    if isinstance(body, XmlBody):
        wrapper = endpoint.contracts[operation.service].wrapper(operation.method).text
        if isinstance(operation, LargeWrite):
            return await runtime.in_process(_take_xml, operation, body.document, wrapper)
        limits = runtime.settings.participants[participant].limits
        raw = await runtime.in_process(
            _read_xml, operation, body.document, wrapper, participant, limits, gated=operation.replaces
        )
        return ReadyBody(raw, body.document)
    if isinstance(body, JsonBody) and isinstance(operation, LargeWrite):
        payload = await runtime.in_process(operation.take, endpoint.settings, body.data)
        return ReadyBody(payload, canonical(payload))
    return body


def _read_xml(
    operation: AnyOperation, document: bytes, wrapper: str, participant: str, limits: Limits
) -> queueing.RawRequest:
    element = _request_element(document, wrapper)
    try:
        return queueing.RawRequest(xml.serialize(element), operation.read_xml(element, participant, limits))
    except Unreadable as error:
        raise queueing.unplannable(error) from None


def _take_xml(operation: LargeWrite[Any, Any, Any], document: bytes, wrapper: str) -> ReadyBody:
    payload = operation.take_xml(_request_element(document, wrapper), document)
    return ReadyBody(payload, canonical(payload))


def _request_element(document: bytes, wrapper: str) -> xml.Element:
    if (element := xml.parse(document)).tag != wrapper:
        raise Invalid.at("", f"The body must be the request element {wrapper}, and is {element.tag!s}.")
    return element


async def _plan(
    context: Context, operation: AnyOperation, body: JsonBody | ReadyBody, origin: Origin, if_match: str | None
) -> NewJob:
    request = _validated(context, operation, body) if isinstance(body, JsonBody) else body.request
    new = await queueing.plan(context, operation, request, origin=origin)
    if if_match is not None and if_match.strip() != "*" and isinstance(operation, Write) and new.replaces and new.key:
        await jobs.lock_key(context.db, new.key)
        # A day's ETag joins those of its keys, so that a change on one side does not hold up the other.
        if await etag(context, operation, new.key) not in re.findall(r"\w+", if_match):
            raise Changed
    return new


def _validated(context: Context, operation: AnyOperation, body: JsonBody) -> BaseModel:
    if not isinstance(body.data, dict):
        raise Invalid.at("", "The body must be a JSON object.")
    given = body.from_path.items()
    refuse(Fault((name,), "contradicts the route") for name, value in given if body.data.get(name, value) != value)
    payload: BaseModel = operation.validate(context, body.data | dict(body.from_path))
    return payload

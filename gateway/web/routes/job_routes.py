"""Lists jobs, exports their evidence, and lets people cancel, retry and resolve them."""

from io import BytesIO
from typing import Any
from uuid import UUID

from aiohttp import web
from pydantic import Field, StrictBool

from gateway.config.models import Scope
from gateway.engine import approvals, auditing, job_commands
from gateway.market.errors import Conflict, Unreadable
from gateway.market.types import Day, Model
from gateway.spreadsheets import tables
from gateway.store import jobs, journal
from gateway.store.database import Session
from gateway.store.jobs import job_lists
from gateway.store.jobs.models import Job, JobView
from gateway.store.jobs.progress import ParentProgress
from gateway.store.jobs.states import State
from gateway.web import exports, job_requests, media, request_limits
from gateway.web.answers import Page, Table, split_page
from gateway.web.evidence import Evidence, NotVerified, Proof, prove
from gateway.web.job_requests import JobWithRequest
from gateway.web.requests import DaysQuery, NumberCursor, PageQuery, Query, Request, not_found, not_kept
from gateway.web.routing import Routes
from gateway.web.waiting import Waiting, wait_for

routes = Routes("Running")

_WRITERS: list[Scope] = ["orders", "schedules", "metering", "remit", "raw", "admin"]
_FOLLOWERS: list[Scope] = ["read", *_WRITERS, "approve"]
_SUFFIXES = {media.XML: "xml", media.CSV: "csv", tables.XLSX: "xlsx"}
_MOST_EXPORTED_CALLS = 500
_CHUNK = 1000
_COLUMNS = (
    *("id", "kind", "participant", "state", "day", "submitted_by", "created_at", "send_at", "deadline", "ended_at"),
    *("attempts", "parent_id", "reasons", "approved_by"),
)


class JobFilter(DaysQuery, PageQuery):
    """Which jobs to list."""

    cursor: NumberCursor = None
    state: State | None = None
    kind: str | None = None
    parent: UUID | None = Field(default=None, description="Only the calls of this pull or file.")
    day: Day | None = Field(default=None, description="Only the jobs for this day of delivery.")
    submitted_by: str | None = Field(default=None, description="Only the jobs of this token.")


class JobPage(Page[JobView]):
    """A page of jobs."""


class Resolution(Model):
    """What a person has found out about a job in doubt."""

    arrived: StrictBool = Field(description="Whether OKTE has the request", examples=[True])
    note: str = Field(default="", max_length=2000, examples=["The portal shows it as trade 1016."])


async def visible_job(request: Request[Query], db: Session, id: UUID) -> Job:
    """Returns a job, or a 404 if there is none that the token may see."""
    job = await jobs.get(db, id)
    if job is None or job.participant not in (*request.reach, None):
        raise not_kept(request, f"job {id}")
    if not request.reaches_all and await job_lists.is_callback_of_another(db, request.reach, job):
        raise not_kept(request, f"job {id}")
    return job


def scope_to_change(request: Request[Query], job: Job) -> Scope:
    """Returns the scope that changing a job needs: the one that could have made it, or `admin`."""
    if "admin" in request.token.scopes:
        return "admin"
    operation = request.engine.operations.get(job.progress_as(ParentProgress).child_kind or job.kind)
    return "raw" if job.raw else operation.scope if operation else "admin"


async def _own_job(request: Request[Query], db: Session) -> Job:
    job = await visible_job(request, db, request.id)
    if job.participant is None:
        raise not_found(f"job {job.id} of a participant")
    request.require(scope_to_change(request, job))
    return job


@routes.get("/v1/jobs", scope="read", tables=True)
async def list_jobs(request: Request[JobFilter]) -> JobPage | Table:
    """List jobs.

    Newest first. `from` and `to` are days of submission. A pull's calls, and what the gateway fetches by itself, appear
    with `parent` or `kind`.
    """
    if request.wants_table:
        return Table(_COLUMNS, _all_rows(request))
    listed, next_cursor = await page_of_jobs(request)
    return JobPage(items=[job.view() for job in listed], next=next_cursor)


async def page_of_jobs(request: Request[JobFilter]) -> tuple[list[Job], str | None]:
    """Returns the jobs of one page, and the cursor of the next."""
    query = request.query
    return split_page(await _jobs(request, query.cursor, query.limit + 1), query.limit, lambda job: job.number)


async def _jobs(request: Request[JobFilter], before: int | None, limit: int) -> list[Job]:
    asked = request.query
    async with request.transaction() as db:
        return await job_lists.listing(
            db,
            request.reach,
            state=asked.state,
            kind=asked.kind,
            parent=asked.parent,
            before=before,
            limit=limit,
            reaches_all=request.reaches_all,
            day=asked.day,
            submitted_by=asked.submitted_by,
            submitted_within=asked.bounds(),
        )


async def _all_rows(request: Request[JobFilter]) -> exports.Chunks:
    before = request.query.cursor
    while chunk := await _jobs(request, before, _CHUNK):
        yield map(_row, chunk)
        before = chunk[-1].number


def _row(job: Job) -> list[Any]:
    reasons = " ".join(f"[{reason.code}] {reason.text}" for reason in job.reasons)
    return [reasons if name == "reasons" else getattr(job, name) for name in _COLUMNS]


@routes.get("/v1/jobs/{id}", scope=_FOLLOWERS)
async def get_job(request: Request[Waiting]) -> JobWithRequest:
    """Get a job, with what was asked.

    The token that made or approved a job may read it without `read`.
    """
    job = await _readable_job(request)
    if request.query.wait and not job.ended:
        with request.one_of(request_limits.WAITS):
            job = await wait_for(request, job, request.query.wait)
    return await job_requests.with_request(request, job)


@routes.get("/v1/jobs/{id}/request-file", scope=_FOLLOWERS, gives=[media.BINARY])
async def get_request_file(request: Request[Query]) -> web.Response:
    """Get the XML, CSV or XLSX that a job was made of."""
    job = await _readable_job(request)
    request.held.enter_context(request.one_of(request_limits.EXPORTS))
    if not (file := await job_requests.file_of(request, job)):
        raise not_found(f"file of job {job.id}. If it was sent as JSON, the job's `request` has that")
    if not (content := await job_requests.content_of(request, job)):
        raise not_kept(request, f"file of job {job.id}")
    name = f"job-{job.id}.{_SUFFIXES[file.media_type]}"
    headers = {"Content-Disposition": f'attachment; filename="{name}"', "X-Content-Type-Options": "nosniff"}
    return web.Response(body=BytesIO(content), content_type=media.BINARY, headers=headers)


async def _readable_job(request: Request[Query]) -> Job:
    """Returns the path's job. An app may follow its own jobs without the right to read everything."""
    async with request.session() as db:
        job = await visible_job(request, db, request.id)
    if request.token.name not in (job.submitted_by, job.approved_by):
        request.require("read")
    return job


@routes.get("/v1/jobs/{id}/evidence", scope="read", gives=["application/zip"], statuses=[409])
async def export(request: Request[Query]) -> web.Response:
    """Export a job's evidence.

    A zip with its history, its messages as journalled, and the certificates that verify OKTE's replies.
    """
    request.held.enter_context(request.one_of(request_limits.EXPORTS))
    async with request.transaction() as db:
        job = await visible_job(request, db, request.id)
        calls = await job_lists.listing(
            db, request.reach, state=None, kind=None, parent=job.id, before=None, limit=_MOST_EXPORTED_CALLS + 1
        )
    if len(calls) > _MOST_EXPORTED_CALLS:
        advice = f"Export those that matter one by one: GET /v1/jobs?parent={job.id} lists them"
        raise Conflict("too_many_calls", f"The job has more than {_MOST_EXPORTED_CALLS} calls. {advice}.")
    in_thread, missing = request.engine.lanes["bulk"].in_thread, []
    evidence = await in_thread(Evidence, request.engine.settings, job, calls)
    for id in dict.fromkeys(id for call in (job, *reversed(calls)) for id in call.messages):
        async with request.session() as db:
            message = await journal.get(db, id)
        if message:
            await in_thread(evidence.add, message, await _proof(request, message))
        else:
            missing.append(id)
    headers = {"Content-Disposition": f'attachment; filename="job-{job.id}.zip"'}
    return web.Response(body=await in_thread(evidence.finish, missing), content_type="application/zip", headers=headers)


async def _proof(request: Request[Query], message: journal.Message) -> Proof | None:
    if not message.reply_to:
        return None
    try:
        return await request.engine.in_process(prove, request.engine.settings, message, message.reply_to)
    except Unreadable as error:  # it needs too much memory, and the message is still worth exporting
        return NotVerified(str(error))


@routes.post("/v1/jobs/{id}/approve", scope="approve", statuses=[409])
async def approve(request: Request[Query]) -> JobView:
    """Approve a job that waits for it.

    The token that submitted the job cannot approve it. To decline a job, cancel it.
    """
    async with request.transaction() as tx:
        job = await visible_job(request, tx, request.id)
        job = await approvals.approve(request.engine, tx, job, request.token.name)
        await auditing.record_job(request.engine, tx, request.token.name, "job.approve", job)
    return job.view()


def may_decline(request: Request[Query], job: Job) -> bool:
    """Whether the token may cancel a job as its approver."""
    return job.state == "awaiting_approval" and "approve" in request.token.scopes


@routes.post("/v1/jobs/{id}/cancel", scope=[*_WRITERS, "approve"], statuses=[202, 409])
async def cancel(request: Request[Query]) -> JobView:
    """Cancel a job.

    It needs the scope that could have made the job, or `admin`. For a job that awaits approval, `approve` is enough.
    """
    async with request.transaction() as tx:
        job = await visible_job(request, tx, request.id)
        job = job if may_decline(request, job) else await _own_job(request, tx)
        job = await job_commands.cancel(request.engine, tx, job, request.token.name)
        await auditing.record_job(request.engine, tx, request.token.name, "job.cancel", job)
    request.answer_head.status = 200 if job.ended else 202
    return job.view()


@routes.post("/v1/jobs/{id}/retry", scope=_WRITERS, statuses=[409])
async def retry(request: Request[Query]) -> JobView:
    """Retry a failed job.

    It needs the scope that could have made the job, or `admin`.
    """
    async with request.transaction() as tx:
        job = await job_commands.retry(request.engine, tx, await _own_job(request, tx), request.token.name)
        await auditing.record_job(request.engine, tx, request.token.name, "job.retry", job)
    return job.view()


@routes.post("/v1/jobs/{id}/resolve", scope="admin", statuses=[409])
async def resolve(request: Request[Query], body: Resolution) -> JobView:
    """Settle a job that is in doubt.

    A verdict from OKTE still overrules it.
    """
    async with request.transaction() as tx:
        job = await _own_job(request, tx)
        job = await job_commands.resolve(
            request.engine, tx, job, request.token.name, arrived=body.arrived, note=body.note
        )
        finding = f"It {'arrived' if body.arrived else 'did not arrive'}. {body.note}".strip()
        await auditing.record_job(request.engine, tx, request.token.name, "job.resolve", job, finding)
    return job.view()

"""/v1/jobs"""

from collections.abc import Callable
from typing import Annotated, Any
from uuid import UUID

from aiohttp import web
from pydantic import Field, StrictBool

from gateway.config.models import Scope
from gateway.engine import job_commands
from gateway.market.errors import Conflict
from gateway.market.types import Model, validated
from gateway.store import jobs, journal
from gateway.store.database import Session
from gateway.store.jobs import job_lists
from gateway.store.jobs.models import Job
from gateway.store.jobs.progress import ParentProgress
from gateway.store.jobs.states import State
from gateway.web import exports, media, request_limits
from gateway.web.evidence import Evidence
from gateway.web.requests import PageQuery, Position, Query, Request, Route, answer, not_found, not_kept, page
from gateway.web.waiting import Waiting, wait_for

_MOST_EXPORTED_CALLS = 500
_CHUNK = 1000
_COLUMNS = (
    *("id", "kind", "participant", "state", "day", "submitted_by", "created_at", "send_at", "deadline", "ended_at"),
    *("attempts", "parent_id", "reasons"),
)


class JobFilter(PageQuery):
    cursor: Position | None = None
    state: State | None = None
    kind: str | None = None
    parent: UUID | None = None


class Resolution(Model):
    arrived: StrictBool
    note: Annotated[str, Field(max_length=2000)] = ""


async def visible_job(call: Request[Query], db: Session, id: UUID) -> Job:
    job = await jobs.get(db, id)
    if job is None or job.participant not in (*call.reach, None):
        raise not_kept(call, f"job {id}")
    if not call.reaches_all and await job_lists.is_callback_of_another(db, call.reach, job):
        raise not_kept(call, f"job {id}")
    return job


def scope_to_change(call: Request[Query], job: Job) -> Scope:
    """A job may be changed with the scope that could have made it, or by an admin."""
    if "admin" in call.token.scopes:
        return "admin"
    operation = call.engine.operations.get(job.progress_as(ParentProgress).child_kind or job.kind)
    return "raw" if job.raw else operation.scope if operation else "admin"


async def _own_job(call: Request[Query], db: Session) -> Job:
    job = await visible_job(call, db, call.id)
    if job.participant is None:
        raise not_found(f"job {job.id} of a participant")
    call.require(scope_to_change(call, job))
    return job


async def list_jobs(call: Request[JobFilter]) -> Any:
    if call.wants_table:
        return await call.table(_COLUMNS, _all_rows(call))
    return await page_of_jobs(call, Job.view)


async def page_of_jobs(call: Request[JobFilter], view: Callable[[Job], Any]) -> dict[str, Any]:
    asked = call.query
    return page(await _jobs(call, asked.cursor, asked.limit + 1), asked.limit, lambda job: job.number, view)


async def _jobs(call: Request[JobFilter], before: int | None, limit: int) -> list[Job]:
    asked = call.query
    async with call.transaction() as db:
        return await job_lists.listing(
            db,
            call.reach,
            state=asked.state,
            kind=asked.kind,
            parent=asked.parent,
            before=before,
            limit=limit,
            reaches_all=call.reaches_all,
        )


async def _all_rows(call: Request[JobFilter]) -> exports.Chunks:
    before = call.query.cursor
    while chunk := await _jobs(call, before, _CHUNK):
        yield map(_row, chunk)
        before = chunk[-1].number


def _row(job: Job) -> list[Any]:
    reasons = " ".join(f"[{why['code']}] {why['text']}" for why in job.reasons)
    return [*(getattr(job, name) for name in _COLUMNS[:-1]), reasons]


async def get_job(call: Request[Waiting]) -> Any:
    async with call.session() as db:
        job = await visible_job(call, db, call.id)
    if job.submitted_by != call.token.name:  # an app may follow its own jobs without reading everything
        call.require("read")
    if call.query.wait and not job.ended:
        with call.one_of(request_limits.WAITS):
            job = await wait_for(call, job, call.query.wait)
    return job.view()


async def export(call: Request[Query]) -> web.Response:
    call.held.enter_context(call.one_of(request_limits.EXPORTS))
    async with call.transaction() as db:
        job = await visible_job(call, db, call.id)
        calls = await job_lists.listing(
            db, call.reach, state=None, kind=None, parent=job.id, before=None, limit=_MOST_EXPORTED_CALLS + 1
        )
    if len(calls) > _MOST_EXPORTED_CALLS:
        advice = f"Export those that matter one by one: GET /v1/jobs?parent={job.id} lists them"
        raise Conflict("too_many_calls", f"The job has more than {_MOST_EXPORTED_CALLS} calls. {advice}.")
    in_thread, missing = call.engine.lanes["bulk"].in_thread, []
    evidence = await in_thread(Evidence, call.engine.settings, job, calls)
    for id in dict.fromkeys(id for each in (job, *reversed(calls)) for id in each.messages):
        async with call.session() as db:
            message = await journal.get(db, id)
        if message:
            await in_thread(evidence.add, message)
        else:
            missing.append(id)
    headers = {"Content-Disposition": f'attachment; filename="job-{job.id}.zip"'}
    return web.Response(body=await in_thread(evidence.finish, missing), content_type="application/zip", headers=headers)


async def cancel(call: Request[Query]) -> web.Response:
    async with call.transaction() as tx:
        job = await job_commands.cancel(call.engine, tx, await _own_job(call, tx), call.token.name)
    return answer(job.view(), 200 if job.ended else 202)


async def retry(call: Request[Query]) -> Any:
    async with call.transaction() as tx:
        return (await job_commands.retry(call.engine, tx, await _own_job(call, tx), call.token.name)).view()


async def resolve(call: Request[Query]) -> Any:
    return await resolve_as(call, validated(Resolution, await call.json()))


async def resolve_as(call: Request[Query], found: Resolution) -> Any:
    async with call.transaction() as tx:
        job = await _own_job(call, tx)
        job = await job_commands.resolve(call.engine, tx, job, call.token.name, arrived=found.arrived, note=found.note)
        return job.view()


ROUTES = [
    Route("GET", "/v1/jobs", "read", list_jobs, JobFilter, gives=media.TABLES),
    Route("GET", "/v1/jobs/{id}", None, get_job, Waiting),
    Route("GET", "/v1/jobs/{id}/evidence", "read", export, gives=["application/zip"]),
    Route("POST", "/v1/jobs/{id}/cancel", None, cancel),
    Route("POST", "/v1/jobs/{id}/retry", None, retry),
    Route("POST", "/v1/jobs/{id}/resolve", "admin", resolve),
]

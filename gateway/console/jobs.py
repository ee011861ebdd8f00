"""The list of jobs, one job, and what a person may do to it."""

from typing import get_args
from uuid import UUID

from gateway.console import messages
from gateway.console.pages import ConsolePage, Values, asking
from gateway.market.types import validated
from gateway.store import journal
from gateway.store.jobs.models import GATEWAY, Job
from gateway.store.jobs.progress import ParentProgress
from gateway.store.jobs.states import State
from gateway.web import job_requests
from gateway.web.requests import Query, Request, not_found
from gateway.web.routes import job_routes, journal_routes


class WithMessage(Query):
    """Which of a job's messages to show."""

    message: UUID | None = None


async def list_jobs(request: Request[job_routes.JobFilter]) -> Values:
    """Gives a page of jobs, and the choices of its filters."""
    listed, next_cursor = await job_routes.page_of_jobs(request)
    kinds = sorted({*request.engine.operations, *(job.kind for job in listed)})
    return {"jobs": listed, "next": next_cursor, "states": get_args(State), "kinds": kinds}


def _action(job: Job) -> str | None:
    """Returns the action that fits a job's state. The command itself decides whether it can be done."""
    if job.participant is None:
        return None
    if job.system == GATEWAY and job.state == "running":
        return "cancel"
    return {"queued": "cancel", "failed": "retry", "in_doubt": "resolve"}.get(job.state)


async def show_job(request: Request[WithMessage]) -> Values:
    """Gives a job with its messages, one of them laid out, and what the user may do to it."""
    async with request.session() as db:
        job = await job_routes.visible_job(request, db, request.id)
    listed = await journal_routes.list_messages(asking(request, journal_routes.MessageFilter(job=job.id)))
    visible, named = [entry.id for entry in listed.items], request.query.message
    if named and named not in visible:
        raise not_found(f"message {named} of this job")
    chosen = next((id for id in (named, job.last_attempt, *visible) if id in visible), None)
    async with request.session() as db:
        message = await journal.get(db, chosen) if chosen else None
    action = _action(job)
    scope = "admin" if action == "resolve" else job_routes.scope_to_change(request, job)
    return {
        "job": job,
        "asked": await job_requests.with_request(request, job),
        "has_calls": job.progress_as(ParentProgress).child_kind is not None,
        "action": action,
        "lacking": None if scope in request.token.scopes else scope,
        "listed": listed,
        "message": message,
        "text": message and await request.in_thread(messages.readable, message),
    }


async def act(request: Request[Query], action: str, form: dict[str, str]) -> None:
    """Does what a job's form asks for, through the API's handler."""
    if action == "resolve":
        request.require("admin")
        finding = {"arrived": {"yes": True, "no": False}.get(form.get("arrived", "")), "note": form.get("note", "")}
        await job_routes.resolve(request, validated(job_routes.Resolution, finding))
    else:
        await {"cancel": job_routes.cancel, "retry": job_routes.retry}[action](request)


PAGES = [
    ConsolePage("/console/jobs", "jobs", list_jobs, job_routes.JobFilter),
    ConsolePage("/console/jobs/{id}", "job", show_job, WithMessage),
]

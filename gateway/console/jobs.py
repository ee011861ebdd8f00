"""The list of jobs, one job, and what a person may do to it."""

from typing import Any, get_args
from uuid import UUID

from gateway.console import messages
from gateway.console.pages import Page, asking
from gateway.market.types import validated
from gateway.store import journal
from gateway.store.jobs.models import GATEWAY, Job
from gateway.store.jobs.states import State
from gateway.web.requests import Query, Request, not_found
from gateway.web.routes import job_routes, journal_routes


class WithMessage(Query):
    message: UUID | None = None


async def listing(call: Request[job_routes.JobFilter]) -> dict[str, Any]:
    items, next_cursor = await job_routes.page_of_jobs(call)
    found = {"items": items, "next": next_cursor}
    kinds = sorted({*call.engine.operations, *(job.kind for job in found["items"])})
    return {"found": found, "states": get_args(State), "kinds": kinds}


def _action(job: Job) -> str | None:
    """The one that fits its state. The command itself decides whether it can be done."""
    if job.participant is None:
        return None
    if job.system == GATEWAY and job.state == "running":
        return "cancel"
    return {"queued": "cancel", "failed": "retry", "in_doubt": "resolve"}.get(job.state)


async def one(call: Request[WithMessage]) -> dict[str, Any]:
    async with call.session() as db:
        job = await job_routes.visible_job(call, db, call.id)
    listed = await journal_routes.list_messages(asking(call, journal_routes.MessageFilter(job=job.id)))
    visible = [each["id"] for each in listed["items"]]
    if call.query.message and call.query.message not in visible:
        raise not_found(f"message {call.query.message} of this job")
    chosen = next((each for each in (call.query.message, job.last_attempt, *visible) if each in visible), None)
    async with call.session() as db:
        message = await journal.get(db, chosen) if chosen else None
    action = _action(job)
    scope = "admin" if action == "resolve" else job_routes.scope_to_change(call, job)
    return {
        "job": job,
        "action": action,
        "lacking": None if scope in call.token.scopes else scope,
        "listed": listed,
        "message": message,
        "text": message and await call.engine.lanes["normal"].in_thread(messages.readable, message),
    }


async def act(call: Request[Query], action: str, form: dict[str, str]) -> None:
    if action == "resolve":
        call.require("admin")
        finding = {"arrived": {"yes": True, "no": False}.get(form.get("arrived", "")), "note": form.get("note", "")}
        await job_routes.resolve(call, validated(job_routes.Resolution, finding))
    else:
        await {"cancel": job_routes.cancel, "retry": job_routes.retry}[action](call)


PAGES = [
    Page("/console/jobs", "jobs", listing, job_routes.JobFilter),
    Page("/console/jobs/{id}", "job", one, WithMessage),
]

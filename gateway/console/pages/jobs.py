"""Lists jobs."""

from typing import get_args

from gateway.backoffice.job_names import KINDS, job_name
from gateway.backoffice.reason_words import leading
from gateway.console import words
from gateway.console.declaring import Pages, Values, asking
from gateway.console.links import link
from gateway.console.tables import Cell, Link, Prose, Table
from gateway.store.jobs.models import Job
from gateway.store.jobs.states import State
from gateway.web.requests import Request
from gateway.web.routes import job_routes

pages = Pages("Jobs")


@pages.get("jobs", template="jobs", tab="Jobs")
async def list_jobs(request: Request[job_routes.JobFilter]) -> Values:
    """Shows a page of jobs, and the choices of its filters."""
    listed, next_cursor = await job_routes.page_of_jobs(request)
    whose = ["Participant"] if len(request.reach) > 1 else []

    def row(job: Job) -> list[Cell]:
        return [
            Link(job_name(job), link(f"jobs/{job.id}")),
            words.state(job.state),
            job.day,
            *([job.participant] if whose else []),
            job.created_at,
            job.submitted_by,
            None if job.state == "succeeded" else leading(job.reasons, 160),
        ]

    table = Table(
        "Jobs",
        [Prose("Job"), "State", "For day", *whose, "Submitted", "By", Prose("Reason")],
        [row(job) for job in listed],
        empty="No job fits these filters."
        if request.query.model_fields_set - {"participant"}
        else "There is no job yet.",
        next=next_cursor,
        whole=lambda download: job_routes.list_jobs(asking(download, request.query)),
    )
    states = {state: words.state(state).text.capitalize() for state in get_args(State)}
    return {"jobs": table, "states": states, "kinds": dict(sorted(KINDS.items(), key=lambda kind: kind[1]))}

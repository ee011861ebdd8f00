"""The days up to the next working day, and what needs a person."""

from collections.abc import Iterator
from typing import Any, NamedTuple

from gateway.console.pages import Page
from gateway.console.rendering import job_name, link
from gateway.market import days
from gateway.store.jobs import job_lists
from gateway.store.jobs.models import Job
from gateway.store.maintenance import restores
from gateway.web.requests import Query, Request
from gateway.web.routes import status_routes

_MOST_JOBS = 20
_GONE_WRONG = {
    "rejected": "was rejected",
    "partial": "was taken in part or with reservations",
    "failed": "has failed",
    "missed": "has missed its gate",
}


class Concern(NamedTuple):
    participant: str | None
    text: str
    link: str | None = None


def _of_job(job: Job) -> Concern:
    what = f"{job_name(job)} for {job.day}" if job.day else job_name(job)
    if job.ended:
        state = _GONE_WRONG[job.state]
    elif job.state == "in_doubt" and not job.run_at:
        state = "is in doubt, and the gateway cannot find out more"
    else:
        state = "has no verdict yet, and its gate " + ("has closed" if job.too_late else "is near")
    why = f" {job.reasons[0].text[:200]}" if job.reasons else ""
    return Concern(job.participant, f"{what} {state}.{why}", link(f"jobs/{job.id}"))


def _of_day(glance: dict[str, Any]) -> Iterator[Concern]:
    name, day = glance["participant"], glance["day"]
    for duty in glance["missing"]:
        page, gate = ("schedule", "schedules") if duty == "schedule" else ("orders", "orders")
        if glance["gates"][gate]["open"]:
            what = "schedule" if duty == "schedule" else f"{duty} order"
            closing = days.local_text(glance["gates"][gate]["closes_at"])
            text = f"No {what} is in force for {day}, and the gate closes at {closing}."
            yield Concern(name, text, link(page, participant=name, day=day))
    for side, order in glance.get("orders", {}).items():
        if order["foreign"]:
            text = f"The {side} order for {day} was changed outside this gateway. Check that it is meant."
            yield Concern(name, text, link("orders", participant=name, day=day))
    for process, schedule in glance.get("schedules", {}).items():
        if schedule["mismatches"]:
            text = f"The {process} schedule for {day} differs from a counterparty's in {schedule['mismatches']} series."
            yield Concern(name, text, link("schedule", participant=name, day=day))


async def overview(call: Request[Query]) -> dict[str, Any]:
    status = (await status_routes.get_status(call)).model_dump()
    async with call.session() as db:
        stuck = await job_lists.waiting_for_a_person(db, call.reach, _MOST_JOBS + 1)
        recent = await job_lists.lately_ended(db, call.reach, list(_GONE_WRONG), _MOST_JOBS + 1)
    troubled = stuck + recent
    concerns = [
        Concern(each["participant"], f"Calls to {each['system'].upper()} are paused. {each['reason']}")
        for each in status["accounts"]
        if each["paused"]
    ]
    held = dict.fromkeys(each["participant"] for each in status["accounts"] if each["held"])
    concerns += [Concern(name, restores.REASON) for name in held]
    concerns += [concern for glance in status["days"] for concern in _of_day(glance)]
    concerns += map(_of_job, troubled[:_MOST_JOBS])
    concerns += [
        Concern(None, f"{what} are not getting through to {each['name']}.")
        for what, receivers in (("Webhooks", status["webhooks"]), ("Alerts", status["alerts"]))
        for each in receivers
        if each["failing"]
    ]
    if len(troubled) > _MOST_JOBS:
        concerns.append(Concern(None, "More jobs have gone wrong than are listed here.", link("jobs")))
    return {"status": status, "concerns": concerns, "reach": call.reach}


PAGES = [Page("/", "overview", overview)]

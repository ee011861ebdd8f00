"""The days up to the next working day, and what needs a person."""

from collections.abc import Iterator
from typing import NamedTuple

from gateway.backoffice.job_names import job_name
from gateway.config.models import GateName
from gateway.console.declaring import Pages, Values
from gateway.console.links import link
from gateway.isot.day_summary import AuctionSummary
from gateway.iszo.day_summary import SchedulesSummary
from gateway.market import days
from gateway.store.jobs import job_lists
from gateway.store.jobs.models import Job
from gateway.store.maintenance import restores
from gateway.web.requests import Query, Request
from gateway.web.routes import status_routes
from gateway.web.routes.day_routes import DayOverview
from gateway.web.routes.status_routes import GatewayStatus

pages = Pages("Overview")

_MOST_JOBS = 20
_GONE_WRONG = {
    "rejected": "was rejected",
    "partial": "was taken in part or with reservations",
    "failed": "has failed",
    "missed": "has missed its gate",
}


class Concern(NamedTuple):
    """Something that needs a person, and the page that tells more."""

    participant: str | None
    text: str
    link: str | None = None


@pages.get("", template="overview", tab="Overview")
async def overview(request: Request[Query]) -> Values:
    """Gives the gateway's status, and its concerns with the gravest first."""
    status = await status_routes.get_status(request)
    async with request.session() as db:
        troubled = await job_lists.waiting_for_a_person(db, request.reach, _MOST_JOBS + 1)
        troubled += await job_lists.lately_ended(db, request.reach, list(_GONE_WRONG), _MOST_JOBS + 1)
    concerns = [
        *_of_accounts(status),
        *(concern for day in status.days for concern in _of_day(day)),
        *map(_of_job, troubled[:_MOST_JOBS]),
        *_of_receivers(status),
    ]
    if len(troubled) > _MOST_JOBS:
        concerns.append(Concern(None, "More jobs have gone wrong than are listed here.", link("jobs")))
    shown_days = [(day, day.part(AuctionSummary), day.part(SchedulesSummary)) for day in status.days]
    return {"status": status, "days": shown_days, "concerns": concerns, "reach": request.reach}


def _of_accounts(status: GatewayStatus) -> Iterator[Concern]:
    for account in status.accounts:
        if account.paused:
            yield Concern(account.participant, f"Calls to {account.system.upper()} are paused. {account.reason}")
    for participant in dict.fromkeys(account.participant for account in status.accounts if account.held):
        yield Concern(participant, restores.REASON)


def _of_day(summary: DayOverview) -> Iterator[Concern]:
    day = summary.day

    def concern(text: str, page: str) -> Concern:
        return Concern(summary.participant, text, link(page, participant=summary.participant, day=day))

    for duty in summary.missing:
        what, page = ("schedule", "schedule") if duty == "schedule" else (f"{duty} order", "orders")
        gate_name: GateName = "schedules" if duty == "schedule" else "orders"
        if (gate := summary.gates[gate_name]).open:
            closing = days.local_text(gate.closes_at)
            yield concern(f"No {what} is in force for {day}, and the gate closes at {closing}.", page)
    auction, scheduling = summary.part(AuctionSummary), summary.part(SchedulesSummary)
    for side, order in auction.orders.items() if auction else ():
        if order.foreign:
            text = f"The {side} order for {day} was changed outside this gateway. Check that it is meant."
            yield concern(text, "orders")
    for process, schedule in scheduling.schedules.items() if scheduling else ():
        if schedule.mismatches:
            text = f"The {process} schedule for {day} differs from a counterparty's in {schedule.mismatches} series."
            yield concern(text, "schedule")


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


def _of_receivers(status: GatewayStatus) -> Iterator[Concern]:
    for what, receivers in (("Webhooks", status.webhooks), ("Alerts", status.alerts)):
        for receiver in receivers:
            if receiver.failing:
                yield Concern(None, f"{what} are not getting through to {receiver.name}.")

"""Shows what needs a person, and the days up to the next working day."""

from collections.abc import Sequence
from typing import NamedTuple

from gateway.backoffice.attention import routes as attention
from gateway.backoffice.attention.models import AttentionItem, NamedJob, UnsettledJob
from gateway.console.declaring import Pages, Values, asking
from gateway.console.forms import Form, Redirect
from gateway.console.links import link
from gateway.isot.day_summary import AuctionSummary
from gateway.iszo.day_summary import SchedulesSummary
from gateway.market.days import ONE_DAY
from gateway.market.types import validated
from gateway.web.requests import Query, Request
from gateway.web.routes import day_routes, status_routes
from gateway.web.routes.day_routes import DayOverview

pages = Pages("Overview")


class _Item(NamedTuple):
    """Something that needs a person, with the page that tells more."""

    about: AttentionItem
    href: str | None
    jobs: list[tuple[NamedJob, str]]  # each with its link, unless `href` leads to the only one
    may_dismiss: bool


class _Day(NamedTuple):
    """A participant's day."""

    summary: DayOverview
    auction: AuctionSummary | None
    scheduling: SchedulesSummary | None
    unsettled: list[UnsettledJob]


@pages.get("", template="overview", tab="Overview")
async def show_overview(request: Request[Query]) -> Values:
    """Shows the gateway's status under what needs a person."""
    status, listed = await status_routes.get_status(request), await attention.list_attention(request)
    days = []
    for day in [*status.days, *await _next_open_days(request, status.days)]:
        unsettled = await attention.list_unsettled(asking(request, Query(participant=day.participant), day=day.day))
        days.append(_Day(day, day.part(AuctionSummary), day.part(SchedulesSummary), unsettled.items))
    items = [_item(request, item) for item in listed.items]
    return {"status": status, "items": items, "days": days, "of_several": len(request.reach) > 1}


async def _next_open_days(request: Request[Query], shown: Sequence[DayOverview]) -> list[DayOverview]:
    """Returns one more day for each participant whose order gates have all closed, so that the next is in sight."""
    last_days = {day.participant: day for day in shown}
    return [
        await day_routes.get_day(asking(request, Query(participant=day.participant), day=day.day + ONE_DAY))
        for day in last_days.values()
        if not day.gates["orders"].open
    ]


def _item(request: Request[Query], item: AttentionItem) -> _Item:
    jobs = [(job, _link_to_job(job)) for job in item.jobs]
    if item.kind.startswith("job.") and len(jobs) == 1:
        return _Item(item, jobs[0][1], [], attention.may_dismiss(request, item))
    return _Item(item, _page_of(request, item), jobs, attention.may_dismiss(request, item))


def _link_to_job(job: NamedJob) -> str:
    return link(f"jobs/{job.id}/review" if job.state == "awaiting_approval" else f"jobs/{job.id}")


def _page_of(request: Request[Query], item: AttentionItem) -> str | None:
    whose = {"participant": item.participant} if len(request.reach) > 1 else {}
    if item.kind == "findings.open":
        return link("findings", state="open", **whose)
    if item.kind == "balance_group_change.unanswered":
        return link("changes", **whose)
    if item.slot and not item.kind.startswith("job."):
        return link("schedule" if item.slot == "schedule" else "orders", day=item.day, **whose)
    return None


@pages.post("attention/{item}/dismiss")
async def dismiss(request: Request[Query], form: Form) -> Redirect:
    """Takes an item off the list."""
    await attention.dismiss(request, validated(attention.Dismissal, {"note": form["note"]}))
    return form.back

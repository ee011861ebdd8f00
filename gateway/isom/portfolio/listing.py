"""Keeps the portfolio current from OKTE's listing."""

from collections.abc import Sequence

from gateway.config import Participant
from gateway.engine.operation import Context
from gateway.isom.operations import OPERATORS
from gateway.isom.points.models import ListFilter
from gateway.isom.portfolio import events, listing_records, records
from gateway.isom.portfolio.models import ALWAYS
from gateway.isom.pulls import planning
from gateway.isom.pulls.models import PullRequest
from gateway.market import days
from gateway.store.jobs.models import Job


def filters(participant: Participant) -> list[ListFilter]:
    """Returns the lists that make up a participant's points. Section 4.7.3 gives a supplier no unfiltered one."""
    lists = [ListFilter()] if participant.has_one_of((*OPERATORS, "balance_responsible")) else []
    lists += [ListFilter(grid=grid) for grid in dict.fromkeys(participant.portfolio_grids)]
    lists += [ListFilter(balance_group=group) for group in dict.fromkeys(participant.portfolio_balance_groups)]
    return lists


async def take_listing(context: Context, job: Job, asked: Sequence[ListFilter]) -> None:
    """Applies a whole listing. For points that it adds, it pulls the days whose pull was made without them."""
    await records.lock(context)
    today, metering = days.day_of(job.now), context.settings.metering
    yesterday = today - days.ONE_DAY
    before = await listing_records.last_listing(context.db, context.participant_name)
    listed_on = days.day_of(before.at) if before else today

    # OKTE gives the start of a point's contract, not the day on which it became ours. That was after the last listing.
    earliest = min(listed_on + days.ONE_DAY, today)
    arrivals = [earliest if before and selection in before.filters else ALWAYS for selection in asked]

    pull_from = max(earliest, today - days.ONE_DAY * max(metering.catch_up_days, 1)) if before else yesterday
    if ALWAYS in arrivals:
        pull_from = min(pull_from, yesterday)
    pull_is_due = pull_from <= yesterday and job.now >= days.local_instant(today, metering.pull_at)
    spans_before = await records.spans(context, pull_from, yesterday, by_interval=True) if pull_is_due else []

    async with events.announced(context, "okte", today, listed_on=listed_on):
        await listing_records.take(context.db, context.participant_name, job.id, asked, today, arrivals)
    if pull_is_due:
        known = {point for point, _, _ in spans_before}
        request = PullRequest(first=pull_from, last=yesterday, only_missing=True)
        if calls := await planning.calls_for(context, request, but=known):
            await planning.enqueue(context, request, calls, patient=True)

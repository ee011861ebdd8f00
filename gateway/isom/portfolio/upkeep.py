"""Keeping the portfolio current from OKTE's listing."""

from gateway.config import Participant
from gateway.engine.operation import Context
from gateway.isom.calls import OPERATORS
from gateway.isom.portfolio import records
from gateway.isom.values import pulls
from gateway.isom.values.requests import PullRequest
from gateway.market import days
from gateway.store.job import Job


def may_list(participant: Participant) -> bool:
    """Section 4.7.3 defines the full listing for these alone."""
    return participant.has_one_of((*OPERATORS, "balance_responsible"))


async def take_listing(context: Context, job: Job) -> None:
    """Also pulls, for points that it adds, the days whose pull has already been made without them."""
    today, metering = days.day_of(job.now), context.settings.metering
    yesterday, before = today - days.ONE_DAY, await records.listed_at(context.db, context.participant_name)
    # OKTE gives the start of a point's contract, not the day on which it became ours. That was after the last listing.
    earliest = min(days.day_of(before) + days.ONE_DAY, today) if before else records.ALWAYS
    first = max(earliest, today - days.ONE_DAY * max(metering.catch_up_days, 1)) if before else yesterday
    due = first <= yesterday and job.now >= days.local_instant(today, metering.pull_at)
    known = {span[0] for span in await records.spans(context, first, yesterday, by_interval=True)} if due else set()
    await records.take_listing(context.db, context.participant_name, job.id, today, earliest)
    if due:
        request = PullRequest(first=first, last=yesterday, only_missing=True)
        if calls := await pulls.calls_for(context, request, but=known):
            await pulls.enqueue(context, request, calls, patient=True)

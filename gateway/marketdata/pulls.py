"""Plans the fetches: every day for what is not final, and on request for any days."""

from collections.abc import Iterator
from datetime import date, time, timedelta

from gateway.config import Settings
from gateway.engine.system import Daily
from gateway.market import days
from gateway.marketdata import fetching, records
from gateway.marketdata.fetching import DAY_AHEAD, IMBALANCE
from gateway.marketdata.models import PriceRequest
from gateway.store import jobs
from gateway.store.database import Session
from gateway.store.jobs.models import Origin

_STILL_CHANGING = timedelta(days=125)  # the final run comes about two months after its month
_AUCTION_ENDS = time(12, 45)


def requests(kind: str, first: date, last: date, today: date, *, again: bool = False) -> Iterator[PriceRequest]:
    """Yields a request for each month, without the days that cannot have prices yet."""
    newest = today + days.ONE_DAY if kind == DAY_AHEAD else today - days.ONE_DAY
    for start, end in days.by_month(first, min(last, newest)):
        yield PriceRequest(first=start, last=end, again=again)


def dailies(settings: Settings) -> list[Daily]:
    """Returns a schedule for each time of `pull_at`. A pull makes up for all that were missed."""
    section = settings.market_data
    return [Daily(f"market_data {at}", at, pull, None) for at in section.pull_at] if section else []


async def pull(tx: Session, _: Settings, today: date) -> None:
    """Has tomorrow's auction awaited, and whatever is not final fetched, back to the first day that has prices."""
    yesterday, tomorrow = today - days.ONE_DAY, today + days.ONE_DAY
    first = max(min(await records.first_day(tx) or yesterday, yesterday), today - _STILL_CHANGING)
    once = Origin(send_at=days.local_instant(today, _AUCTION_ENDS), unique_key=f"{DAY_AHEAD} {tomorrow}")
    awaiting = fetching.new_job(DAY_AHEAD, PriceRequest(first=tomorrow, last=tomorrow), once, patient=True)
    is_first_pull = await jobs.insert(tx, awaiting)
    for request in requests(DAY_AHEAD, first, today if is_first_pull else tomorrow, today):
        if await fetching.day_ahead_wanted(tx, request):
            await jobs.insert(tx, fetching.new_job(DAY_AHEAD, request))
    for request in requests(IMBALANCE, first, today, today):
        if await fetching.imbalance_wanted(tx, request, "final"):
            await jobs.insert(tx, fetching.new_job(IMBALANCE, request))

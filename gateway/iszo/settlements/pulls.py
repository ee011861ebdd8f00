"""Asks for settlements until their final run has been seen."""

from collections.abc import Iterator
from datetime import date, timedelta

from gateway.config import Settings
from gateway.engine import queueing
from gateway.engine.operation import Context
from gateway.engine.system import Daily
from gateway.iszo.settlements import records
from gateway.iszo.settlements.models import SETTLEMENT_KINDS, SettlementKind
from gateway.iszo.status.models import StatusRequest
from gateway.iszo.status.operations import GET_STATUS
from gateway.market import days
from gateway.store.database import Session

# The final run of a month comes within two months of its end, and differences follow that.
_STILL_CHANGING = timedelta(days=125)


def requests(kind: SettlementKind, first: date, last: date, today: date) -> Iterator[StatusRequest]:
    """Makes a request for each month. Differences are settled for a whole month, and a day once it is over."""
    if kind == "differences":
        first, last = days.month_of(first)[0], days.month_of(last)[1]
    for start, end in days.by_month(first, last):
        if (end if kind == "differences" else start) < today:
            yield StatusRequest(document=kind, day=start, to=min(end, today - days.ONE_DAY))


async def _pull(tx: Session, settings: Settings, today: date) -> None:
    for name, participant in settings.participants.items():
        if "balance_responsible" not in participant.roles:
            continue
        context, first = Context(tx, settings, name, "iszo"), (today - _STILL_CHANGING).replace(day=1)
        for kind in SETTLEMENT_KINDS:
            for asked in requests(kind, first, today, today):
                last = asked.to or asked.day
                if await records.final_days(context, kind, asked.day, last) <= (last - asked.day).days:
                    await queueing.add(context, GET_STATUS, asked, quiet=True, lane="bulk")


def dailies(settings: Settings) -> list[Daily]:
    """Returns the daily pulls. A missed one is not made up for: the next brings the same."""
    return [Daily(f"iszo.settlements {at}", at, _pull, None) for at in settings.settlements.pull_at]

"""Tells the engine how a standing schedule is checked and sent."""

from collections.abc import Iterable
from datetime import date
from decimal import Decimal

from typing_extensions import override

from gateway.engine.operation import Context, Vacancy
from gateway.engine.standing.subject import Subject
from gateway.iszo.schedules import operations, rules, vacancy
from gateway.iszo.schedules.models import ScheduleRequest
from gateway.iszo.standing.models import StandingSchedule
from gateway.market import decimals
from gateway.market.errors import Fault


class StandingSchedules(Subject[StandingSchedule]):
    """Standing schedules. A schedule holds all of a day's contracts, so they have one slot."""

    noun, operation, gate, terms = "schedule", operations.OWN, "schedules", StandingSchedule

    @override
    def faults(self, context: Context, terms: StandingSchedule) -> Iterable[Fault]:
        yield from rules.faults(terms.plain_day, terms.series, context.participant.eic)
        yield from rules.above_limit(terms.series, context.participant_name, context.participant.limits)

    @override
    def summary(self, terms: StandingSchedule) -> str:
        return f"buy {_energy(terms, 'buy')} MWh and sell {_energy(terms, 'sell')} MWh in {len(terms.series)} series"

    @override
    def request(self, terms: StandingSchedule, day: date) -> ScheduleRequest:
        return terms.on_day(day)

    @override
    def key(self, context: Context, day: date, slot: str) -> str:
        return operations.key(context, day, "day-ahead")

    @override
    async def known_vacancy(self, context: Context, day: date, slot: str) -> Vacancy:
        return await vacancy.known(context, day, self.key(context, day, slot))


STANDING = StandingSchedules()


def _energy(terms: StandingSchedule, side: str) -> str:
    power = sum((value for series in terms.series if series.side == side for value in series.values), Decimal(0))
    return decimals.plain(power / 4)

"""Works out a party's imbalance from its position and its aggregates, and the differences that come after."""

from collections import defaultdict
from collections.abc import Callable
from dataclasses import dataclass, replace
from datetime import date
from decimal import Decimal
from typing import Literal

from gateway.sandbox import market
from gateway.sandbox.folder import GROUP_OF_PARTY
from gateway.sandbox.isom.aggregates import Aggregates, total
from gateway.sandbox.iszo import system_imbalance
from gateway.sandbox.iszo.matching import Flow
from gateway.sandbox.iszo.options import IszoOptions
from gateway.sandbox.market import rounded
from gateway.sandbox.runs import Runs, Stage

Mistake = Literal["amount", "price", "contracted", "metered"]
Position = Callable[[str, date], list[tuple[Flow, list[Decimal]]]]  # a party's confirmed MW on a day


@dataclass(frozen=True)
class Settled:
    """One quarter-hour of one party, in MWh and EUR. A positive payment is one that OKTE makes."""

    system: system_imbalance.SystemPeriod
    bought: Decimal
    sold: Decimal
    offtake: Decimal
    feed_in: Decimal
    estimated_offtake: Decimal  # the part that has no interval meter
    estimated_feed_in: Decimal
    overcharge: Decimal = Decimal(0)

    @property
    def imbalance(self) -> Decimal:
        """Contracted less metered energy, which is negative for a shortage."""
        return self.bought - self.sold - self.offtake + self.feed_in

    @property
    def payment(self) -> Decimal:
        """The imbalance at its price."""
        return rounded(self.imbalance * self.system.price, 4) - self.overcharge

    @property
    def balancing_share(self) -> Decimal:
        """The share of balancing costs, which falls on energy without an interval meter."""
        return rounded((self.estimated_offtake + self.estimated_feed_in) * self.system.non_interval_price, 4)

    def mistaken(self, mistake: Mistake) -> "Settled":
        """Returns it with one figure wrong, from which the others then follow."""
        return {
            "amount": replace(self, overcharge=self.overcharge + 100),
            "price": replace(self, system=replace(self.system, price=self.system.price + 25)),
            "contracted": replace(self, sold=self.sold + 1),
            "metered": replace(self, offtake=self.offtake + 1),
        }[mistake]


@dataclass(frozen=True)
class Differences:
    """A party's surplus in MWh that its imbalance settlements have not seen, within one price's days."""

    first: date
    last: date
    price: Decimal
    of_readings: Decimal = Decimal(0)  # estimates less what was read
    of_corrections: Decimal = Decimal(0)  # interval values that changed after the final run

    @property
    def surplus(self) -> Decimal:
        """Both kinds together, which is negative for a shortage."""
        return self.of_readings + self.of_corrections

    @property
    def payment(self) -> Decimal:
        """The surplus at its price."""
        return rounded(self.surplus * self.price, 4)


class Settlement:
    """Settles each day as its latest run found it."""

    def __init__(
        self, the_market: market.Market, runs: Runs, options: IszoOptions, position: Position, aggregates: Aggregates
    ) -> None:
        self._market = the_market
        self._runs = runs
        self._options = options
        self._position = position
        self._aggregates = aggregates
        self.mistakes = defaultdict[tuple[str, date], list[tuple[int, Mistake]]](list)  # each with its period

    def is_final(self, days: list[date]) -> bool:
        """Says whether all these days have had their final run."""
        return all((run := self._runs.latest(day)) and run.stage == Stage.FINAL for day in days)

    def system(self, day: date) -> list[system_imbalance.SystemPeriod]:
        """Returns the system's quarter-hours of a day that is over."""
        return system_imbalance.periods(self._market, day, self._runs.of(day)[-1])

    def day(self, eic: str, day: date) -> list[Settled]:
        """Returns a party's quarter-hours of a day that is over."""
        system = self.system(day)
        bought, sold = ([Decimal(0)] * len(system) for _ in range(2))
        for (buyer, _), values in self._position(eic, day):
            side = bought if buyer == eic else sold
            for n, mw in enumerate(values[: len(system)]):
                side[n] += mw
        contracted = ([rounded(mw / 4, 3) for mw in side] for side in (bought, sold))
        sums = self._aggregates.sums(GROUP_OF_PARTY[eic], day, self._runs.of(day)[-1].at)
        metered = (total(sums, products) for products in ("AS", "AM", "AS15C", "AM15C"))
        periods = [Settled(*figures) for figures in zip(system, *contracted, *metered, strict=True)]
        for period, mistake in self.mistakes.get((eic, day), []):
            periods[period - 1] = periods[period - 1].mistaken(mistake)
        return periods

    def differences(self, eic: str, days: list[date]) -> list[Differences]:
        """Returns the differences of one month's days. Yearly prices recur in every month, with the year before."""
        group = GROUP_OF_PARTY[eic]
        spans = [(days[0], days[-1])]
        if self._options.difference_prices == "yearly":
            spans = [(date(year, 1, 1), date(year, 12, 31)) for year in (days[0].year - 1, days[0].year)]
        *earlier, current = (
            Differences(first, last, Decimal(f"{self._market.seeded('differences', first).uniform(80, 120):.4f}"))
            for first, last in spans
        )
        final_runs = [(day, self._runs.of(day)[-1]) for day in days if self.is_final([day])]
        corrected = sum((self._aggregates.corrected_since(group, day, run.at) for day, run in final_runs), Decimal(0))
        return [
            *earlier,
            replace(current, of_readings=-self._aggregates.unsettled(group, days), of_corrections=-corrected),
        ]

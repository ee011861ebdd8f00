"""A balance group's aggregates, which are the sums of its points' meter values."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from datetime import date, datetime
from decimal import Decimal
from itertools import repeat

from gateway.sandbox import market
from gateway.sandbox.folder import GRIDS, GROUPS
from gateway.sandbox.isom import mscons
from gateway.sandbox.isom.exchange import IsomRequest, require
from gateway.sandbox.isom.mscons import Line
from gateway.sandbox.isom.points import Points, Terms
from gateway.sandbox.isom.values import MeasuredValues
from gateway.sandbox.runs import Runs
from gateway.sandbox.wire import Element

Sums = dict[str, list[Decimal]]  # MWh in each quarter-hour, by product


def total(sums: Sums, *products: str) -> list[Decimal]:
    """Adds up the aggregates whose product starts with one of these texts."""
    chosen = [values for product, values in sums.items() if product.startswith(products)]
    return [sum((values[n] for values in chosen), Decimal(0)) for n in range(len(sums["AS15A"]))]


class Aggregates:
    """Sums the registered points of a balance group, as each settlement run found them."""

    def __init__(self, the_market: market.Market, runs: Runs, points: Points, values: MeasuredValues) -> None:
        self._market = the_market
        self._runs = runs
        self._points = points
        self._values = values

    def sums(self, group: str, day: date, at: datetime | None = None, grid: str = "", profile_class: str = "") -> Sums:
        """Returns a day's aggregates from the values as they were `at` that time, to three decimals.

        Those of metering A are always there, and those of B and C where the group has such a point.
        """
        count = len(market.edges(day)) - 1
        kw = defaultdict[str, list[Decimal]](lambda: [Decimal(0)] * count)
        for product in ("AS15C", "AM15C") if profile_class else ("AS15A", "AM15A"):
            kw[product] = [Decimal(0)] * count
        for point, terms in self._points.in_group(group, day):
            if grid in ("", terms.grid) and profile_class in ("", terms.profile_class):
                for product, values in self._of_point(point, terms, day, at):
                    so_far = kw[product]
                    for n, value in enumerate(values[:count]):
                        so_far[n] += value or 0
        return {product: [market.rounded(value / 4000, 3) for value in values] for product, values in kw.items()}

    def _of_point(
        self, point: str, terms: Terms, day: date, at: datetime | None
    ) -> Iterator[tuple[str, Sequence[Decimal | None]]]:
        if not terms.interval:
            yield "AS15C", self._market.load(point, day)
            yield "AM15C", self._market.feed_in(point, day)
            return
        for aggregate, product in (("AS15", "PS15"), ("AM15", "PM15")):
            measured = self._values.measured(point, day, product, at)
            yield aggregate + ("B" if terms.metering == "B" else "A"), measured.values if measured else []

    def unsettled(self, group: str, days: list[date]) -> Decimal:
        """Returns the MWh by which readings exceed the estimates that went into the aggregates."""
        estimated = defaultdict[str, list[date]](list)
        for day in days:
            for point, terms in self._points.in_group(group, day):
                if not terms.interval:
                    estimated[point].append(day)
        kwh = (self._values.read_kwh(*span) - self._values.estimated_kwh(*span) for span in estimated.items())
        return market.rounded(sum(kwh, Decimal(0)) / 1000, 3)

    def corrected_since(self, group: str, day: date, at: datetime) -> Decimal:
        """Returns the MWh by which later corrections have raised a day's offtake less its feed-in."""
        if self._values.changes(day, at) == self._values.changes(day):
            return Decimal(0)
        before, now = (
            sum(total(sums, "AS"), Decimal(0)) - sum(total(sums, "AM"))
            for sums in (self.sums(group, day, at), self.sums(group, day))
        )
        return now - before

    def download(self, request: IsomRequest) -> list[Element]:
        """Answers with a balance group's aggregates, in total or in one grid, of the run named or the latest."""
        request.expect("702", flows=["E-04_01"])
        group = request.party("DDK")
        grid = request.place("231")
        profile_class = request.choice("E01")
        require(group in GROUPS.values(), "047")
        require(grid in ("", *GRIDS.values()), "049")
        require(grid or not profile_class, "999", "a load profile class needs a grid.")
        lines = []
        for day in request.days(too_long="048"):
            if run := self._runs.latest(day, request.choice("O05")):
                version = 1 + self._values.changes(day, run.at)
                marks = {"Z03": "QHR", "O02": str(version), "O04": profile_class, "O05": run.stage.version}
                lines += [
                    Line(product, "MWH", mscons.intervals(day, values, repeat("136")), marks)
                    for product, values in self.sums(group, day, run.at, grid, profile_class).items()
                ]
        require(lines, "045")
        return mscons.message(request, "793", ("237", group), lines, grid)

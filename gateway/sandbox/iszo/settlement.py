"""Seeded settlements. Like OKTE, the sandbox serves only the latest run, and always as version 1."""

from collections.abc import Iterator
from datetime import date
from decimal import Decimal
from uuid import uuid4

from lxml.builder import ElementMaker

from gateway.sandbox import entsoe, market
from gateway.sandbox.iszo.options import IszoOptions
from gateway.sandbox.iszo.schedule import TYPES
from gateway.sandbox.wire import Element

_esp = ElementMaker(namespace=f"{TYPES}/espv1r1/2008/11/01")
_REPORTS = {
    "A12": "DeviationEnergyAccountReports",
    "A10": "RegulationEnergyAccountReports",
    "Z01": "DifferencesEnergyAccountReport",
}
_DAYS_UNTIL_FINAL = 62

Row = tuple[Decimal, Decimal | None]  # a surplus in MWh, negative for a shortage; and an amount


class Settlement:
    """Makes up the settlements of imbalances, balancing energy and differences."""

    def __init__(self, the_market: market.Market, options: IszoOptions) -> None:
        self._market = the_market
        self._options = options
        self.reruns: dict[date, int] = {}

    def rows(self, eic: str, day: date) -> dict[tuple[str, str, bool], list[Row]]:
        """Returns a day's rows by report, business type, and whether they are the participant's own."""
        generator = self._market.seeded("imbalance", eic, day, self.reruns.get(day, 0))
        prices = self._market.prices(day, 15)
        own, system = ([Decimal(f"{generator.gauss(0, size):.3f}") for _ in prices] for size in (0.4, 12))
        sign = 1 if day.year >= 2019 else -1
        return {
            ("A12", "Z01", True): [(mwh, round(mwh * price, 4) * sign) for mwh, price in zip(own, prices, strict=True)],
            ("A12", "Z12", False): [(Decimal(0), price) for price in prices],
            ("A10", "Z03", False): [
                (-mwh, round(abs(mwh) * price, 4)) for mwh, price in zip(system, prices, strict=True)
            ],
        }

    def reports(self, eic: str, kind: str, asked: list[date]) -> list[Element]:
        """Makes the reports of one kind, for those of the days asked that are over."""
        days = [day for day in asked if day < market.today()]
        if not days or (kind == "Z01" and days[-1].replace(day=1) == market.today().replace(day=1)):
            return []
        status = "A02" if (market.today() - days[-1]).days > _DAYS_UNTIL_FINAL else "A01"
        by_scope: dict[bool, list[Element]] = {}
        for code, own, periods in self._series(eic, kind, days):
            head = entsoe.fields(
                _esp,
                BusinessType=code,
                ObjectAggregation="A03" if own else "A01",
                Party=eic if own else None,
                MeasurementUnit="MWH",
            )
            by_scope.setdefault(own, []).append(_esp.AccountTimeSeries(*head, *periods))
        about = {
            "DocumentVersion": 1,
            "DocumentType": kind,
            "DocumentStatus": status,
            "AccountingPeriod": _span(days[0], days[-1]),
        }
        return [
            _esp(_REPORTS[kind], *entsoe.fields(_esp, DocumentIdentification=uuid4().hex, **about), *series)
            for series in by_scope.values()
        ]

    def _series(self, eic: str, kind: str, days: list[date]) -> Iterator[tuple[str, bool, list[Element]]]:
        if kind == "Z01":
            yield from self._differences(eic, days[0], days[-1])
            return
        daily_rows = [self.rows(eic, day) for day in days]
        for key in daily_rows[0]:
            if key[0] == kind:
                yield (
                    key[1],
                    key[2],
                    [_period(days[0], days[-1], "PT15M", [row for rows in daily_rows for row in rows[key]])],
                )

    def _differences(self, eic: str, first: date, last: date) -> Iterator[tuple[str, bool, list[Element]]]:
        """Yields payments and prices, with a period for each price. Yearly ones recur in every month's report."""
        generator = self._market.seeded("differences", eic, first, self.reruns.get(first, 0))
        spans = [(first, last)]
        if self._options.difference_prices == "yearly":
            spans = [(date(year, 1, 1), date(year, 12, 31)) for year in (first.year - 1, first.year)]
        payments = []
        prices = []
        for start, end in spans:
            shortage = Decimal(f"{generator.uniform(1, 9):.3f}")
            price = Decimal(f"{generator.uniform(80, 120):.4f}")
            owed = round(shortage * price, 4) * (-1 if first.year >= 2019 else 1)
            resolution = f"P{(end - start).days + 1}D"
            payments.append(_period(start, end, resolution, [(-shortage, owed)]))
            prices.append(_period(start, end, resolution, [(Decimal(0), price)]))
        yield "Z06", True, payments
        yield "Z08", True, prices


def _span(first: date, last: date) -> str:
    return entsoe.span(market.edges(first)[0], market.edges(last)[-1])


def _period(first: date, last: date, resolution: str, rows: list[Row]) -> Element:
    intervals = [
        _esp.AccountInterval(
            *entsoe.fields(
                _esp, Pos=n, InQty=f"{max(-net, 0):.3f}", OutQty=f"{max(net, 0):.3f}", SettlementAmount=amount
            )
        )
        for n, (net, amount) in enumerate(rows, 1)
    ]
    return _esp.Period(*entsoe.fields(_esp, TimeInterval=_span(first, last), Resolution=resolution), *intervals)

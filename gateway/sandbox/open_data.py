"""OKTE's two public JSON routes: the day-ahead results, and the system's imbalance."""

from collections.abc import Mapping
from datetime import date
from decimal import Decimal
from itertools import pairwise, zip_longest
from typing import Any

from gateway.sandbox import market, runs, wire
from gateway.sandbox.isot.auction import Auction
from gateway.sandbox.iszo import system_imbalance

_MOST_DAYS = 366  # a limit of the sandbox's own

Row = dict[str, Any]


class BadQuery(Exception):
    """Ends a request with HTTP 400 and an error object."""


class OpenData:
    """Answers the public routes from the prices that the auction and the settlements use."""

    def __init__(self, the_market: market.Market, auction: Auction, the_runs: runs.Runs) -> None:
        self._market = the_market
        self._auction = auction
        self._runs = the_runs

    def day_ahead_results(self, query: Mapping[str, str], priced: bool) -> list[Row]:
        """Lists each period of the days whose results are out. Unless `priced`, every price is null."""
        rows = []
        for day in filter(self._auction.is_published, _days(query, "deliveryDayFrom", "deliveryDayTo")):
            minutes, prices = self._auction.market_prices(day)
            volumes = self._market.seeded("volumes", day)
            spans = list(pairwise(market.edges(day, minutes)))
            rows += [
                {
                    "deliveryDay": str(day),
                    "period": period,
                    "deliveryStart": wire.utc_text(start),
                    "deliveryEnd": wire.utc_text(end),
                    "publicationStatus": "preliminary" if day in self._auction.unevaluated else "final",
                    "price": _number(price if priced else None),
                    "purchaseSuccessfulVolume": round(volumes.uniform(900, 1900), 1),
                    "saleSuccessfulVolume": round(volumes.uniform(900, 1900), 1),
                    "priceCz": None,
                }
                for period, ((start, end), price) in enumerate(zip_longest(spans, prices[: len(spans)]), 1)
            ]
        return rows

    def system_imbalance(self, query: Mapping[str, str], priced: bool) -> list[Row]:
        """Lists the days that have had the run asked for. Unless `priced`, every settlement price is null."""
        name = query.get("evaluationType")
        if name not in runs.BY_NAME:
            raise BadQuery(f"evaluationType must be one of {', '.join(runs.BY_NAME)}.")
        rows = []
        for day in _days(query, "dateFrom", "dateTo"):
            so_far = self._runs.of(day)
            if run := next((run for run in reversed(so_far) if run.name == name), None):
                periods = system_imbalance.periods(self._market, day, run)
                rows.append(
                    {
                        "date": str(day),
                        "evaluationDate": str(run.at.astimezone(market.LOCAL).date()),
                        "evaluationType": name,
                        "lastEvaluationType": so_far[-1].name,
                        "kzpo": 1.0,
                        "periods": [_period(number, period, priced) for number, period in enumerate(periods, 1)],
                    }
                )
        return rows


def _period(number: int, period: system_imbalance.SystemPeriod, priced: bool) -> Row:
    paid_by_parties, paid_by_okte = sorted(
        market.rounded(mwh * period.price, 4) for mwh in (period.surplus, -period.shortage)
    )
    figures = {
        "isp": period.price if priced else None,
        "sipr": period.price + 5 if period.imbalance < 0 else period.price,  # another price, which settles nothing
        "si": period.imbalance,
        "pi": period.surplus,
        "ni": -period.shortage,
        "oip": paid_by_okte,
        "sip": paid_by_parties,
    }
    return {"period": number} | {name: _number(figure) for name, figure in figures.items()}


def _number(figure: Decimal | None) -> float | None:
    """Returns a figure as a JSON number. A float keeps its few digits, and drops trailing zeros as OKTE does."""
    return None if figure is None else float(figure)


def _days(query: Mapping[str, str], *names: str) -> list[date]:
    try:
        first, last = (date.fromisoformat(query.get(name, "")) for name in names)
    except ValueError:
        raise BadQuery(f"{' and '.join(names)} must be days, as YYYY-MM-DD.") from None
    if not 0 <= (last - first).days < _MOST_DAYS or not 2000 <= first.year < 3000:
        raise BadQuery(f"Ask for 1 to {_MOST_DAYS} days between the years 2000 and 2999.")
    return market.days(first, last)

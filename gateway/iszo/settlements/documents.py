"""Energy account reports (ISZO 2.6, messages SR-01-03, SR-01-04 and SR-01-07)."""

from calendar import monthrange
from collections.abc import Iterator
from dataclasses import dataclass, field
from datetime import date, datetime, timedelta
from decimal import Decimal
from typing import Any

from gateway.entsoe import series, values
from gateway.iszo.settlements.models import SettlementKind
from gateway.market import days, decimals
from gateway.market.errors import Unreadable
from gateway.soap import xml

DOCUMENT_TYPES: dict[SettlementKind, str] = {"imbalance": "A12", "balancing": "A10", "differences": "Z01"}
_NAMES: dict[SettlementKind, dict[str, str]] = {
    "imbalance": {
        "Z01": "imbalance",
        "Z02": "imbalance_by_direction",
        "Z03": "balancing_costs",
        "Z04": "extra_costs",
        "Z05": "contracted",
        "Z06": "balance",
        "Z08": "metered",
        "Z11": "extra_costs_payment",
        "Z12": "imbalance_price",
        "Z13": "extra_costs_share",
        "Z17": "balancing_energy",
        "Z18": "payment_by_party",
        "Z19": "payment_by_okte",
        "Z20": "interval_metered",
        "Z21": "non_interval_metered",
        "Z22": "settlement_balance",
        "Z23": "losses",
        "Z24": "interval_aggregates",
        "Z25": "combined_aggregates",
        "Z26": "non_interval_aggregates",
        "Z27": "cost_share_settlement_price",
        "Z28": "non_interval_share",
        "Z29": "cost_share_price",
    },
    "balancing": {
        "Z03": "balancing_energy_by_direction",
        "Z07": "extra_costs_payment",
        "Z09": "negative_energy_payment",
        "Z10": "extra_costs_share",
        "Z14": "positive_energy_payment",
        "Z15": "positive_marginal_price",
        "Z16": "negative_marginal_price",
        "Z17": "balancing_energy",
    },
    "differences": {
        "Z01": "non_interval_consumption",
        "Z02": "non_interval_production",
        "Z03": "losses",
        "Z04": "aggregates",
        "Z06": "payment_by_party",
        "Z07": "payment_by_okte",
        "Z08": "price",
    },
}
# What a series' amount is in. Of shares, and of series of energy, the specification does not say.
_PRICES = {"imbalance": {"Z12", "Z27", "Z29"}, "balancing": {"Z15", "Z16"}, "differences": {"Z08"}}
_MONEY = {
    "imbalance": {"Z01", "Z02", "Z03", "Z04", "Z11", "Z18", "Z19", "Z21", "Z22"},
    "balancing": {"Z03", "Z07", "Z09", "Z14", "Z17"},
    "differences": {"Z06", "Z07"},
}
# These amounts had the opposite sign before 2019. They are turned, so that positive always means that OKTE pays.
_SIGNS_CHANGED = days.bounds(date(2019, 1, 1))[0]
_TURNED = {"imbalance": {"Z01", "Z18", "Z19", "Z21", "Z27", "Z29"}, "balancing": set(), "differences": {"Z06", "Z07"}}


@dataclass
class Settlement:
    """One day, or for differences one month. A series' `values` are [start, end, shortage, surplus, amount]."""

    kind: SettlementKind
    first: date
    last: date
    final: bool
    series: list[dict[str, Any]] = field(default_factory=list)

    @property
    def is_whole(self) -> bool:
        """Differences for a part of a month are no run of that month."""
        return self.kind != "differences" or (self.first, self.last) == month_of(self.first)


def month_of(day: date) -> tuple[date, date]:
    return day.replace(day=1), day.replace(day=monthrange(day.year, day.month)[1])


def read(parent: xml.Element) -> list[Settlement]:
    """All the reports in a reply: one on the system and one on the participant, whatever they are wrapped in."""
    found: dict[tuple[SettlementKind, date], Settlement] = {}
    for report in dict.fromkeys(each.getparent() for each in parent.iter("{*}AccountTimeSeries")):
        assert report is not None
        code, final = values.required(report, "DocumentType"), values.optional(report, "DocumentStatus") == "A02"
        if not (kind := next((name for name, known in DOCUMENT_TYPES.items() if known == code), None)):
            raise Unreadable(f"the DocumentType {code[:20]!r} is not a settlement")
        # A series of differences has the periods in which one price applies, and these recur from month to month.
        month = values.interval(report, "AccountingPeriod") if kind == "differences" else None
        for element in xml.children(report, "AccountTimeSeries"):
            for (first, last), one in _by_days(element, kind, month).items():
                settlement = found.setdefault((kind, first), Settlement(kind, first, last, final))
                settlement.final, settlement.last = settlement.final and final, max(settlement.last, last)
                settlement.series.append(one)
    for settlement in found.values():  # so that the same run reads the same, in whatever order it comes
        settlement.series.sort(key=lambda each: (each["scope"], each["code"], each["party"] or "", str(each["values"])))
    return sorted(found.values(), key=lambda each: each.first)


def _by_days(
    element: xml.Element, kind: SettlementKind, month: tuple[datetime, datetime] | None
) -> dict[tuple[date, date], dict[str, Any]]:
    """Splits a series by the first and last day that it settles: those of `month`, or else each value's own."""
    code, party = values.required(element, "BusinessType"), values.optional(element, "Party")
    for name, expected in (("MeasurementUnit", "MWH"), ("Currency", "EUR")):
        if (unit := values.optional(element, name) or expected).upper() != expected:
            raise Unreadable(f"the series {code[:20]} is in {unit[:20]}, not in {expected}")
    is_own = values.optional(element, "ObjectAggregation") == "A03" or party is not None
    about = {
        "scope": "participant" if is_own else "system",
        "type": _NAMES[kind].get(code, code),
        "code": code,
        "party": party,
    }
    found: dict[tuple[date, date], dict[str, Any]] = {}
    for point in sorted(series.points(element), key=lambda each: each.start):
        amount, (start, end) = point.amount("SettlementAmount"), month or (point.start, point.end)
        if amount and start < _SIGNS_CHANGED and code in _TURNED[kind]:
            amount = -amount
        numbers = [
            None if each is None else decimals.plain(each)
            for each in (point.amount("InQty"), point.amount("OutQty"), amount)
        ]
        span = days.day_of(start), days.day_of(end - timedelta(minutes=1))
        found.setdefault(span, about | {"values": []})["values"].append(
            [days.rfc3339(point.start), days.rfc3339(point.end), *numbers]
        )
    return found


def _periods(one: dict[str, Any]) -> Iterator[dict[str, Any]]:
    for start, end, *numbers in one["values"]:
        shortage, surplus, amount = (None if each is None else Decimal(each) for each in numbers)
        period = days.period_number(datetime.fromisoformat(start), datetime.fromisoformat(end))
        net = None if shortage is None or surplus is None else surplus - shortage
        yield {
            "period": period,
            "start": start,
            "end": end,
            "shortage": shortage,
            "surplus": surplus,
            "net": net,
            "amount": amount,
        }


def _amount_unit(kind: SettlementKind, code: str) -> str | None:
    return "EUR/MWh" if code in _PRICES[kind] else "EUR" if code in _MONEY[kind] else None


def view(settlement: Settlement, **more: Any) -> dict[str, Any]:
    shown = [
        {name: value for name, value in each.items() if name != "values"}
        | {"amount_unit": _amount_unit(settlement.kind, each["code"]), "periods": list(_periods(each))}
        for each in settlement.series
    ]
    return {
        "kind": settlement.kind,
        "from": settlement.first,
        "to": settlement.last,
        "final": settlement.final,
        **more,
        "series": shown,
    }


def records(views: list[dict[str, Any]]) -> list[dict[str, Any]]:
    return [
        {name: each[name] for name in ("kind", "from", "run", "final") if name in each}
        | {name: one[name] for name in ("scope", "type")}
        | period
        | {"amount_unit": one["amount_unit"]}
        for each in views
        for one in each["series"]
        for period in one["periods"]
    ]

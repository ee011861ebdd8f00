"""Reads energy account reports (ISZO 2.6, messages SR-01-03, SR-01-04 and SR-01-07), and shows what they hold."""

from collections.abc import Sequence
from datetime import date, datetime, timedelta
from decimal import Decimal

from pydantic import TypeAdapter

from gateway.entsoe import series, values
from gateway.iszo.settlements.models import (
    AccountSeries,
    AccountValue,
    AmountUnit,
    ReportedSettlement,
    Settlement,
    SettlementKind,
    SettlementPeriod,
    SettlementRun,
    SettlementSeries,
    StoredRun,
)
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

_STORED_SERIES = TypeAdapter(list[AccountSeries])


def read(parent: xml.Element) -> list[ReportedSettlement]:
    """Reads all the reports in a reply, whatever they are wrapped in, as a settlement for each day or month.

    A reply has one report on the system, and one on the participant.
    """
    settlements: dict[tuple[SettlementKind, date], ReportedSettlement] = {}
    for report in dict.fromkeys(element.getparent() for element in parent.iter("{*}AccountTimeSeries")):
        assert report is not None
        kind, final = _read_kind(report), values.optional(report, "DocumentStatus") == "A02"
        # A series of differences has the periods in which one price applies, and these recur from month to month.
        month = values.interval(report, "AccountingPeriod") if kind == "differences" else None
        for element in xml.children(report, "AccountTimeSeries"):
            for (first, last), part in _by_days(element, kind, month).items():
                before = settlements.get((kind, first))
                settlements[kind, first] = ReportedSettlement(
                    kind=kind,
                    first=first,
                    last=max(before.last, last) if before else last,
                    final=final and (before.final if before else True),
                    series=[*before.series, part] if before else [part],
                )
    for settlement in settlements.values():
        settlement.series.sort(key=_stored_order)
    return sorted(settlements.values(), key=lambda settlement: settlement.first)


def _read_kind(report: xml.Element) -> SettlementKind:
    code = values.required(report, "DocumentType")
    for kind, known in DOCUMENT_TYPES.items():
        if known == code:
            return kind
    raise Unreadable(f"the DocumentType {code[:20]!r} is not a settlement")


def _stored_order(account: AccountSeries) -> tuple[str, ...]:
    """Orders the series, so that the same run has the same digest in whatever order it comes."""
    return account.scope, account.code, account.party or "", str([list(value) for value in account.values])


def _by_days(
    element: xml.Element, kind: SettlementKind, month: tuple[datetime, datetime] | None
) -> dict[tuple[date, date], AccountSeries]:
    """Splits a series by the first and last day that it settles: those of `month`, or else each value's own."""
    code, party = values.required(element, "BusinessType"), values.optional(element, "Party")
    for name, expected in (("MeasurementUnit", "MWH"), ("Currency", "EUR")):
        if (unit := values.optional(element, name) or expected).upper() != expected:
            raise Unreadable(f"the series {code[:20]} is in {unit[:20]}, not in {expected}")
    is_own = values.optional(element, "ObjectAggregation") == "A03" or party is not None

    by_days: dict[tuple[date, date], list[AccountValue]] = {}
    for point in sorted(series.points(element), key=lambda point: point.start):
        start, end = month or (point.start, point.end)
        amount = point.amount("SettlementAmount")
        if amount and start < _SIGNS_CHANGED and code in _TURNED[kind]:
            amount = -amount
        value = AccountValue(
            start=days.rfc3339(point.start),
            end=days.rfc3339(point.end),
            shortage=_text(point.amount("InQty")),
            surplus=_text(point.amount("OutQty")),
            amount=_text(amount),
        )
        by_days.setdefault((days.day_of(start), days.day_of(end - timedelta(minutes=1))), []).append(value)
    return {
        span: AccountSeries(
            scope="participant" if is_own else "system",
            type=_NAMES[kind].get(code, code),
            code=code,
            party=party,
            values=its_values,
        )
        for span, its_values in by_days.items()
    }


def _text(number: Decimal | None) -> str | None:
    return None if number is None else decimals.plain(number)


def _number(text: str | None) -> Decimal | None:
    return None if text is None else Decimal(text)


def view(settlement: ReportedSettlement) -> Settlement:
    """Returns a settlement as apps see it."""
    return Settlement(
        kind=settlement.kind,
        first=settlement.first,
        last=settlement.last,
        final=settlement.final,
        series=[_series_view(settlement.kind, account) for account in settlement.series],
    )


def run_view(stored: StoredRun) -> SettlementRun:
    """Returns a stored run as apps see it."""
    return SettlementRun(
        kind=stored.kind,
        first=stored.first,
        last=stored.last,
        final=stored.final,
        series=[_series_view(stored.kind, account) for account in _STORED_SERIES.validate_json(stored.series_json)],
        run=stored.run,
        runs=stored.runs,
        seen_at=stored.seen_at,
    )


def _series_view(kind: SettlementKind, account: AccountSeries) -> SettlementSeries:
    return SettlementSeries(
        scope=account.scope,
        type=account.type,
        code=account.code,
        party=account.party,
        amount_unit=_amount_unit(kind, account.code),
        periods=[_period_view(value) for value in account.values],
    )


def _amount_unit(kind: SettlementKind, code: str) -> AmountUnit | None:
    if code in _PRICES[kind]:
        return "EUR/MWh"
    return "EUR" if code in _MONEY[kind] else None


def _period_view(value: AccountValue) -> SettlementPeriod:
    start, end = datetime.fromisoformat(value.start), datetime.fromisoformat(value.end)
    shortage, surplus = _number(value.shortage), _number(value.surplus)
    return SettlementPeriod(
        period=days.period_number(start, end),
        start=start,
        end=end,
        shortage=shortage,
        surplus=surplus,
        net=None if shortage is None or surplus is None else surplus - shortage,
        amount=_number(value.amount),
    )


def table_records(settlements: Sequence[Settlement]) -> list[dict[str, object]]:
    """Returns a table's row for each period of each series."""
    rows: list[dict[str, object]] = []
    for settlement in settlements:
        run = {"run": settlement.run} if isinstance(settlement, SettlementRun) else {}
        about = {"kind": settlement.kind, "from": settlement.first, **run, "final": settlement.final}
        for shown in settlement.series:
            rows += [
                {**about, "scope": shown.scope, "type": shown.type, **vars(period), "amount_unit": shown.amount_unit}
                for period in shown.periods
            ]
    return rows

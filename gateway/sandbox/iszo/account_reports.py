"""Writes settlements as energy account reports. Like OKTE, the sandbox serves only the latest run, as version 1."""

from collections.abc import Iterable
from datetime import date
from decimal import Decimal
from uuid import uuid4

from lxml import etree
from lxml.builder import ElementMaker

from gateway.sandbox import entsoe, market
from gateway.sandbox.iszo.schedule import TYPES
from gateway.sandbox.iszo.settlement import Settlement
from gateway.sandbox.wire import Element

_NAMESPACE = f"{TYPES}/espv1r1/2008/11/01"
_esp = ElementMaker(namespace=_NAMESPACE)
_REPORTS = {
    "A12": "DeviationEnergyAccountReports",
    "A10": "RegulationEnergyAccountReports",
    "Z01": "DifferencesEnergyAccountReport",
}
_ZERO = Decimal(0)

Row = tuple[Decimal, Decimal, Decimal | None]  # InQty, OutQty and SettlementAmount
Series = dict[str, list[Element]]  # Period elements by business type


def reports(settlement: Settlement, eic: str, kind: str, asked: list[date]) -> list[Element]:
    """Makes the party's and the system's report of one kind, for those of the days asked that are over."""
    days = [day for day in asked if day < market.today()]
    if not days or (kind == "Z01" and days[-1].replace(day=1) == market.today().replace(day=1)):
        return []
    own, system = {"A12": _imbalance, "A10": _balancing, "Z01": _differences}[kind](settlement, eic, days)
    about = {
        "DocumentVersion": 1,
        "DocumentType": kind,
        "DocumentStatus": "A02" if settlement.is_final(days) else "A01",
        "AccountingPeriod": _span(days[0], days[-1]),
    }
    return [
        _esp(
            _REPORTS[kind],
            *entsoe.fields(_esp, DocumentIdentification=uuid4().hex, **about),
            *(_series(code, party, periods) for code, periods in series.items()),
        )
        for party, series in ((eic, own), (None, system))
        if series
    ]


def _imbalance(settlement: Settlement, eic: str, days: list[date]) -> tuple[Series, Series]:
    """Returns the series of an imbalance settlement. Those of balancing costs come only to a party with a share."""
    periods = [period for day in days for period in settlement.day(eic, day)]
    sign = _sign(days[0])
    own: dict[str, list[Row]] = {
        "Z01": [_net(period.imbalance, period.payment * sign) for period in periods],
        "Z05": [(period.bought, period.sold, None) for period in periods],
        "Z08": [(period.offtake, period.feed_in, None) for period in periods],
    }
    system = {"Z12": [_price(period.system.price) for period in periods]}
    if any(period.estimated_offtake or period.estimated_feed_in for period in periods):
        own["Z21"] = [
            (period.estimated_offtake, period.estimated_feed_in, period.balancing_share * sign) for period in periods
        ]
        system["Z27"] = [_price(period.system.non_interval_price * sign) for period in periods]
        system["Z28"] = [_price(period.system.share) for period in periods]
        system["Z29"] = [_price(period.system.share_price * sign) for period in periods]
    return _by_quarter_hour(days, own), _by_quarter_hour(days, system)


def _balancing(settlement: Settlement, _: str, days: list[date]) -> tuple[Series, Series]:
    """Returns the balancing energy that has made up for the system's imbalance. Neither party provides any."""
    periods = [period for day in days for period in settlement.system(day)]
    rows = [_net(-period.imbalance, market.rounded(-period.imbalance * period.price, 4)) for period in periods]
    return {}, _by_quarter_hour(days, {"Z03": rows})


def _differences(settlement: Settlement, eic: str, days: list[date]) -> tuple[Series, Series]:
    """Returns the differences by cause, the payment of the party or of OKTE, and the price."""
    series: Series = {}
    for span in settlement.differences(eic, days):
        payment = _net(span.surplus, span.payment * _sign(days[0]))
        nothing = _net(_ZERO, _ZERO)
        rows = {
            "Z01": _net(span.of_readings),
            "Z04": _net(span.of_corrections),
            "Z06": payment if span.surplus < 0 else nothing,
            "Z07": payment if span.surplus > 0 else nothing,
            "Z08": _price(span.price),
        }
        resolution = f"P{(span.last - span.first).days + 1}D"
        for code, row in rows.items():
            series.setdefault(code, []).append(_period(span.first, span.last, resolution, [row]))
    return series, {}


def _sign(day: date) -> int:
    """Returns the factor of a payment. Until 2018, a positive one was the party's to make."""
    return 1 if day.year >= 2019 else -1


def _net(surplus: Decimal, amount: Decimal | None = None) -> Row:
    return max(_ZERO, -surplus), max(_ZERO, surplus), amount


def _price(price: Decimal) -> Row:
    return _ZERO, _ZERO, price


def _span(first: date, last: date) -> str:
    return entsoe.span(market.midnight(first), market.edges(last)[-1])


def _series(code: str, party: str | None, periods: list[Element]) -> Element:
    aggregation = "A03" if party else "A01"
    head = entsoe.fields(_esp, BusinessType=code, ObjectAggregation=aggregation, Party=party, MeasurementUnit="MWH")
    return _esp.AccountTimeSeries(*head, *periods)


def _by_quarter_hour(days: list[date], rows: dict[str, list[Row]]) -> Series:
    return {code: [_period(days[0], days[-1], "PT15M", its_rows)] for code, its_rows in rows.items()}


def _period(first: date, last: date, resolution: str, rows: Iterable[Row]) -> Element:
    """Makes a Period. It is written as text, since a month has over ten thousand elements in each."""
    intervals = "".join(
        f'<AccountInterval><Pos v="{n}"/><InQty v="{taken:.3f}"/><OutQty v="{given:.3f}"/>'
        + ("" if amount is None else f'<SettlementAmount v="{amount + 0:.4f}"/>')
        + "</AccountInterval>"
        for n, (taken, given, amount) in enumerate(rows, 1)
    )
    head = f'<TimeInterval v="{_span(first, last)}"/><Resolution v="{resolution}"/>'
    return etree.fromstring(f'<Period xmlns="{_NAMESPACE}">{head}{intervals}</Period>')

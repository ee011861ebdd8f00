"""The rules of the kinds `imbalance.*` (ISZO 2.6, message SR-01-03, and ISOM 2.24, section 4.24).

The specifications name the series and state their rounding, but relate none to another, so every rule is inferred.
A series' InQty is offtake, which a purchase contracts for, and its OutQty is delivery.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from datetime import date, datetime, timedelta
from decimal import Decimal

from gateway.backoffice.findings import periods
from gateway.backoffice.findings.check import Lacking, Remark
from gateway.backoffice.findings.figures import ZERO
from gateway.backoffice.findings.models import Compared, Discrepancy, Kind, Unchecked
from gateway.backoffice.findings.periods import PeriodFigures
from gateway.isom.values.check_records import AggregateRun
from gateway.iszo.matching.models import PositionReport
from gateway.iszo.settlements.models import SettlementPeriod, SettlementRun
from gateway.market import days
from gateway.marketdata.models import ImbalancePrices

KINDS: tuple[Kind, ...] = ("imbalance.payment", "imbalance.contracted", "imbalance.metered")

_IMBALANCE, _CONTRACTED, _METERED, _PRICE, _PAYMENTS = "Z01", "Z05", "Z08", "Z12", ("Z18", "Z19")
_MWH_ROUNDING, _EUR_ROUNDING = Decimal("0.0005"), Decimal("0.00005")  # three decimals, and four
_FINAL_RUN = 5
_SAME_RUN_WITHIN = timedelta(days=1)

Figures = list[Decimal]  # one for each of the day's quarter-hours


@dataclass(frozen=True, kw_only=True)
class SettledDay:
    """A day's latest settlement, and what it can be compared with."""

    settlement: SettlementRun
    checked_at: datetime  # when OKTE last gave it
    public: Sequence[ImbalancePrices]  # every run that was seen
    position: PositionReport | None
    position_is_current: bool
    aggregates: Sequence[AggregateRun] | None  # oldest first. None without a `balance_group`

    @property
    def quarters(self) -> Sequence[days.Period]:
        """The day's periods."""
        return days.periods(self.settlement.first, 15)


def without_settlement(day: date) -> list[Remark]:
    """Says that a day with a position or aggregates cannot be checked yet."""
    return [Unchecked(kind=kind, first=day, last=day, text="The day's settlement is not fetched.") for kind in KINDS]


def judge(settled: SettledDay) -> list[Remark]:
    """Makes each comparison that has its data."""
    rules: list[tuple[Kind, str, Callable[[Compared, SettledDay], Discrepancy | None]]] = [
        ("imbalance.payment", "amount", _payment),
        ("imbalance.payment", "price", _price),
        ("imbalance.contracted", "", _contracted),
        ("imbalance.metered", "", _metered),
    ]
    day, remarks = settled.settlement.first, list[Remark]()
    for kind, subject, rule in rules:
        about = Compared(kind=kind, first=day, last=day, subject=subject)
        try:
            if discrepancy := rule(about, settled):
                remarks.append(discrepancy)
        except Lacking as cause:
            remarks.append(Unchecked(**dict(about), text=str(cause)))
    return remarks


def _series(settled: SettledDay, code: str, figure: Callable[[SettlementPeriod], Decimal | None]) -> Figures | None:
    """Returns a figure of our own series, if each period has it. Only the price may be the system's instead."""
    for scope in ("participant", "system") if code == _PRICE else ("participant",):
        listed = [series for series in settled.settlement.series if (series.scope, series.code) == (scope, code)]
        given = {(period.start, period.end): figure(period) for series in listed for period in series.periods}
        figures = [
            value for quarter in settled.quarters if (value := given.get((quarter.start, quarter.end))) is not None
        ]
        if len(figures) == len(settled.quarters) == sum(len(series.periods) for series in listed):
            return figures
    return None


def _amounts(settled: SettledDay, code: str) -> Figures | None:
    return _series(settled, code, lambda period: period.amount)


def _surpluses(settled: SettledDay, code: str) -> Figures | None:
    return _series(settled, code, lambda period: period.net)


def _needed(figures: Figures | None, name: str) -> Figures:
    if figures is None:
        raise Lacking(f"The settlement does not give {name} for every period.")
    return figures


def _or_unknown(settled: SettledDay, figures: Figures | None) -> Sequence[Decimal | None]:
    return [None] * len(settled.quarters) if figures is None else figures


def _payment(about: Compared, settled: SettledDay) -> Discrepancy | None:
    """The payment stands beside the imbalance, or in two series by who pays. Where it stands in both, both count."""
    imbalances = _needed(_surpluses(settled, _IMBALANCE), "our imbalance (Z01)")
    prices = _needed(_amounts(settled, _PRICE), "the price (Z12)")
    by_us, by_okte = (_amounts(settled, code) for code in _PAYMENTS)
    both_ways = [ours + theirs for ours, theirs in zip(by_us, by_okte, strict=True)] if by_us and by_okte else None
    stated = [payments for payments in (_amounts(settled, _IMBALANCE), both_ways) if payments]
    if not stated:
        raise Lacking("The settlement does not give the payment (Z01, or Z18 and Z19) for every period.")
    for payments in stated:
        comparisons = []
        for quarter, mwh, price, payment in zip(settled.quarters, imbalances, prices, payments, strict=True):
            tolerance = _MWH_ROUNDING * abs(price) + _EUR_ROUNDING * (abs(mwh) + 2)
            comparisons.append(PeriodFigures(quarter.start, quarter.end, mwh * price, payment, tolerance, Decimal(1)))
        claim = "The payment differs from our imbalance times its price"
        if discrepancy := periods.discrepancy(about, comparisons, unit="EUR", claim=claim, basis="inferred"):
            return discrepancy
    return None


def _price(about: Compared, settled: SettledDay) -> Discrepancy | None:
    """ISZO says only whether a run is final, so only a final price can be shown to be wrong."""
    prices, is_final = _needed(_amounts(settled, _PRICE), "the price (Z12)"), settled.settlement.final
    imbalances = _or_unknown(settled, _surpluses(settled, _IMBALANCE))
    runs = [
        [period.price for period in run.periods if period.price is not None]
        for run in settled.public
        if (run.run == "final") == is_final
    ]
    if not (runs := [run for run in runs if len(run) == len(prices)]):
        raise Lacking(f"The public {'final ' if is_final else ''}imbalance prices of that run are not fetched.")

    def compare(public: Figures) -> Discrepancy | None:
        comparisons = [
            PeriodFigures(quarter.start, quarter.end, published, price, _EUR_ROUNDING, mwh)
            for quarter, published, price, mwh in zip(settled.quarters, public, prices, imbalances, strict=True)
        ]
        claim = "The settlement's price differs from the public one"
        if not (discrepancy := periods.discrepancy(about, comparisons, unit="EUR/MWh", claim=claim, basis="inferred")):
            return None
        worst = max(comparisons, key=lambda comparison: abs(comparison.shortfall))  # a sum of prices means nothing
        return discrepancy.model_copy(update={"expected": worst.expected, "found": worst.found})

    discrepancies = [compare(run) for run in runs]
    if not all(discrepancies):
        return None
    if not is_final:
        raise Lacking("The price is that of no public run which is fetched. It is compared again once it is final.")
    return discrepancies[-1]


def _compare_offtake(
    about: Compared, settled: SettledDay, expected: Figures, surpluses: Figures, *, parts: int, gain: int, claim: str
) -> Discrepancy | None:
    """Compares net offtake, which sums so many rounded parts. A MWh more of it is `gain` MWh more of surplus."""
    prices = _or_unknown(settled, _amounts(settled, _PRICE))
    tolerance = _MWH_ROUNDING * (parts + 2)  # InQty and OutQty are rounded too
    comparisons = [
        PeriodFigures(quarter.start, quarter.end, mwh, -surplus, tolerance, None if price is None else gain * price)
        for quarter, mwh, surplus, price in zip(settled.quarters, expected, surpluses, prices, strict=True)
    ]
    return periods.discrepancy(about, comparisons, unit="MWh", claim=claim, basis="inferred")


def _contracted(about: Compared, settled: SettledDay) -> Discrepancy | None:
    contracted, position = _needed(_surpluses(settled, _CONTRACTED), "the contracted energy (Z05)"), settled.position
    if not position:
        raise Lacking("No confirmation of our position is fetched.")
    bought = [
        period.net / 4
        for quarter in settled.quarters
        for period in position.periods
        if period.start <= quarter.start < period.end and period.net is not None
    ]
    if len(bought) != len(contracted):
        raise Lacking("The confirmation does not give our position for every period.")
    claim = "The contracted energy, bought less sold, differs from our confirmed position"
    discrepancy = _compare_offtake(about, settled, bought, contracted, parts=len(position.series), gain=1, claim=claim)
    if discrepancy and not settled.position_is_current:
        raise Lacking("The confirmation that is fetched may lack later trades.")
    return discrepancy


def _metered(about: Compared, settled: SettledDay) -> Discrepancy | None:
    """A run that is not final may be any. It is taken to be the aggregates' newest if OKTE gave both within a day."""
    metered, is_final = _needed(_surpluses(settled, _METERED), "the metered energy (Z08)"), settled.settlement.final
    if settled.aggregates is None:
        raise Lacking("The participant has no `balance_group`, so ISOM's aggregates are not fetched.")
    runs = [run for run in settled.aggregates if (run.run == _FINAL_RUN) == is_final]
    offtakes = [(run, offtake) for run in runs if (offtake := _net_offtake(run, len(metered)))]
    claim = "The metered energy, offtake less delivery, differs from ISOM's aggregates"
    discrepancies = [
        _compare_offtake(about, settled, offtake, metered, parts=len(run.mwh), gain=-1, claim=claim)
        for run, offtake in offtakes
    ]
    if not all(discrepancies):
        return None
    if not offtakes or not (is_final or _is_same_run(settled, offtakes[-1][0])):
        raise Lacking(f"ISOM's {'final ' if is_final else ''}aggregates of that run are not fetched in full.")
    return discrepancies[-1]


def _is_same_run(settled: SettledDay, run: AggregateRun) -> bool:
    apart = max(settled.settlement.seen_at, run.seen_at) - min(settled.checked_at, run.checked_at)
    is_newest = all(other.run <= run.run for other in settled.aggregates or ())
    return is_newest and apart <= _SAME_RUN_WITHIN


def _net_offtake(run: AggregateRun, count: int) -> Figures | None:
    """Sums offtake (AS15…) less delivery (AM15…). None if a value is missing, or a product is neither."""
    net = [ZERO] * count
    for product, values in run.mwh.items():
        sign, given = {"AS15": 1, "AM15": -1}.get(product[:4]), [value for value in values if value is not None]
        if not sign or len(given) != count:
            return None
        net = [total + sign * value for total, value in zip(net, given, strict=True)]
    return net

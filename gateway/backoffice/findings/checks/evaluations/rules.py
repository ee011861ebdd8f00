"""The rule of `evaluation.payment`: a payment is the traded energy times the clearing price.

ISOT 1.4 has no formula, but its examples 12 and 15 multiply out exactly. Volumes and prices are traded in the steps in
which they are published, so only the payment can be rounded. Payments are signed: positive where OKTE pays us.
"""

from dataclasses import dataclass
from datetime import date
from decimal import Decimal

from gateway.backoffice.findings import periods
from gateway.backoffice.findings.check import Lacking, Remark
from gateway.backoffice.findings.figures import HALF_CENT, ZERO, cents, euros
from gateway.backoffice.findings.models import Compared, Discrepancy, Unchecked
from gateway.backoffice.findings.periods import PeriodFigures
from gateway.isot.results.models import Evaluation, EvaluationAmounts, Results
from gateway.market import days


@dataclass(frozen=True)
class Trading:
    """What ISOT has published for a day."""

    day: date
    results: Results | None
    hourly: Evaluation | None
    daily: Evaluation | None


def judge(trading: Trading) -> list[Remark]:
    """Compares a day's results with both evaluations. These state the same money, so one finding stands for both."""
    about = Compared(kind="evaluation.payment", first=trading.day, last=trading.day)
    evaluations = [evaluation for evaluation in (trading.hourly, trading.daily) if evaluation]
    has_trades = trading.results and any(period.bought or period.sold for period in trading.results.periods)
    if not (has_trades or any(_net(amounts) for evaluation in evaluations for amounts in _amounts(evaluation))):
        return []
    if not (trading.results and evaluations):
        absent = "The day's evaluation is" if trading.results else "The day's results are"
        return [Unchecked(**dict(about), text=f"{absent} not fetched.")]

    lacking = []
    for evaluation in evaluations:
        compare = _by_period if evaluation.periods and evaluation.resolution == trading.results.resolution else _by_day
        try:
            if discrepancy := compare(about, trading.results, evaluation):
                return [discrepancy]
        except Lacking as cause:
            lacking.append(Unchecked(**dict(about), text=str(cause)))
    return list(lacking[:1])


def _amounts(evaluation: Evaluation) -> list[EvaluationAmounts]:
    """Returns the parts that add up to the day."""
    return list(evaluation.periods or filter(None, [evaluation.daily]))


def _net(amounts: EvaluationAmounts) -> Decimal:
    return (amounts.received or ZERO) - (amounts.paid or ZERO)


def _hours(results: Results) -> Decimal:
    if not results.resolution:
        raise Lacking("The results do not say how long their periods are.")
    return Decimal(days.MINUTES[results.resolution]) / 60


def _by_period(about: Compared, results: Results, evaluation: Evaluation) -> Discrepancy | None:
    hours, comparisons, left_out = _hours(results), [], []
    for result, evaluated in zip(results.periods, evaluation.periods, strict=True):
        for sign, mw, payment in ((-1, result.bought, evaluated.paid), (1, result.sold, evaluated.received)):
            due = None if mw is None or result.price is None else mw * hours * result.price
            if due is not None and payment is not None and result.start and result.end:
                comparisons.append(
                    PeriodFigures(result.start, result.end, sign * due, sign * payment, HALF_CENT, Decimal(1))
                )
            elif payment or (mw and due != 0):
                left_out.append(result.period)
    claim = "The evaluation's payment differs from our results times their price"
    discrepancy = periods.discrepancy(about, comparisons, unit="EUR", claim=claim, basis="inferred")
    if left_out and not discrepancy:
        raise Lacking(f"In period {left_out[0]}, the results or the evaluation leave out a figure.")
    return discrepancy


def _by_day(about: Compared, results: Results, evaluation: Evaluation) -> Discrepancy | None:
    hours, stated = _hours(results), _amounts(evaluation)
    traded = [period for period in results.periods if period.bought or period.sold]
    if unpriced := [period.period for period in traded if period.price is None]:
        raise Lacking(f"The results have no price in period {unpriced[0]}.")
    due = sum((((row.sold or ZERO) - (row.bought or ZERO)) * hours * (row.price or ZERO) for row in traded), ZERO)
    payment = sum(map(_net, stated), ZERO)
    if abs(due - payment) <= HALF_CENT * sum(bool(period.bought) + bool(period.sold) for period in traded):
        return None

    for ours, paid, mwh in (
        (results.bought_mwh, [part.paid for part in stated], [part.bought_mwh for part in stated]),
        (results.sold_mwh, [part.received for part in stated], [part.sold_mwh for part in stated]),
    ):
        if ours and all(amount is None for amount in paid):
            raise Lacking("The evaluation leaves out a payment.")
        has_gaps = any(period.price is None for period in results.periods)
        if has_gaps and sum(filter(None, mwh), ZERO) > (ours or ZERO):
            raise Lacking("The results leave out periods, and the evaluation has more energy than they do.")
    return Discrepancy(
        **dict(about),
        expected=cents(due),
        found=cents(payment),
        unit="EUR",
        eur=cents(due - payment),
        text=f"The day's evaluation comes to {euros(payment)}, and our results times their prices to {euros(due)}.",
        basis="inferred",
    )

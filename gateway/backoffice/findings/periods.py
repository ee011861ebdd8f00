"""Compares a day's figures period by period, and makes one finding of all that differ."""

from collections.abc import Sequence
from dataclasses import dataclass
from datetime import datetime
from decimal import Decimal

from gateway.backoffice.findings.figures import ZERO, cents, number, trimmed
from gateway.backoffice.findings.models import Basis, Compared, Discrepancy
from gateway.market import days, decimals

_MOST_PLACES = 6


@dataclass(frozen=True)
class PeriodFigures:
    """What one period's figure should be, and what OKTE has."""

    start: datetime
    end: datetime
    expected: Decimal
    found: Decimal
    tolerance: Decimal
    eur_per_unit: Decimal | None  # what we gain for each unit by which the figure is raised

    @property
    def shortfall(self) -> Decimal:
        """By how much OKTE's figure is too low."""
        return self.expected - self.found

    @property
    def differs(self) -> bool:
        """Whether rounding cannot explain the difference."""
        return abs(self.shortfall) > self.tolerance


def discrepancy(
    about: Compared, comparisons: Sequence[PeriodFigures], *, unit: str, claim: str, basis: Basis
) -> Discrepancy | None:
    """Sums the periods that differ, if any do. `claim` starts the text, and says what differs from what."""
    if not (wrong := [comparison for comparison in comparisons if comparison.differs]):
        return None
    worst = max(wrong, key=lambda comparison: abs(comparison.shortfall))
    period = days.Period(days.period_number(worst.start, worst.end), worst.start, worst.end)
    count = len({comparison.start for comparison in wrong})
    place = f"period {period.period} ({days.span_text(period)})"
    where = f"in {place}" if count == 1 else f"in {count} periods, most in {place}"
    worth = [item.shortfall * item.eur_per_unit for item in wrong if item.eur_per_unit is not None]
    figures = f"it is {number(_shown(worst.found))} {unit} instead of {number(_shown(worst.expected))}"
    return Discrepancy(
        **dict(about),
        expected=_shown(sum((comparison.expected for comparison in wrong), ZERO)),
        found=_shown(sum((comparison.found for comparison in wrong), ZERO)),
        unit=unit,
        eur=cents(sum(worth, ZERO)) if len(worth) == len(wrong) else None,
        text=f"{claim} {where}: {figures}.",
        basis=basis,
    )


def _shown(value: Decimal) -> Decimal:
    return trimmed(decimals.rounded(value, _MOST_PLACES))

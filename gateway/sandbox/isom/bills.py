"""The figures of one INVOIC message, and the ways in which they can be wrong."""

from collections import defaultdict
from collections.abc import Iterable
from dataclasses import dataclass, replace
from datetime import date
from decimal import Decimal
from typing import Literal

from gateway.sandbox.isom.points import Terms
from gateway.sandbox.market import rounded

TARIFFS = {"KS_SYSLUZ": Decimal("0.0062976"), "KS_PREVSYS": Decimal("0.0159")}  # EUR/kWh
MEASURED = 47
ESTIMATED = 99  # also an estimate that is set off

Mistake = Literal["line", "offtake", "tariff"]


@dataclass(frozen=True)
class Charge:
    """One tariff's line. An `original` one takes back what was billed before, and is negative."""

    item: str
    kwh: Decimal
    amount: Decimal
    qualifier: int = MEASURED
    original: bool = False


@dataclass(frozen=True)
class Bill:
    """One INVOIC message, for a point or as a summary."""

    type: str
    id: str
    subject: str
    first: date
    last: date
    group: str
    charges: list[Charge]
    terms: Terms | None = None  # of a point
    offtake: Decimal | None = None
    feed_in: Decimal = Decimal(0)
    corrects: str = ""
    parts: tuple[str, ...] = ()
    billed_in: str = ""  # only as a part of a 771
    cancelled: bool = False  # a reading was taken back

    @property
    def month(self) -> date:
        """The first day of the month that it is billed in."""
        return self.last.replace(day=1)

    @property
    def total(self) -> Decimal:
        """What the party pays."""
        return sum((charge.amount for charge in self.charges), Decimal("0.00"))

    @property
    def sets_off_estimates(self) -> bool:
        """Whether it is a point's reading, which replaces the estimates before it."""
        return self.type in ("761", "765") and any(charge.qualifier == ESTIMATED for charge in self.charges)


def _priced(item: str, kwh: Decimal, qualifier: int = MEASURED) -> Charge:
    return Charge(item, kwh, rounded(kwh * TARIFFS[item], 2), qualifier)


def charges(kwh: Decimal, qualifier: int = MEASURED) -> list[Charge]:
    """Prices a quantity at each tariff, to the cent."""
    return [_priced(item, kwh, qualifier) for item in TARIFFS]


def summed(lines: Iterable[Charge]) -> list[Charge]:
    """Adds up lines by tariff and qualifier. Amounts are added as they stand, and not priced anew."""
    alike = defaultdict[tuple[str, int], list[Charge]](list)
    for line in lines:
        alike[line.item, line.qualifier].append(line)
    return [
        Charge(
            item, sum((line.kwh for line in same), Decimal(0)), sum((line.amount for line in same), Decimal(0)), code
        )
        for (item, code), same in alike.items()
    ]


def taken_back(lines: Iterable[Charge]) -> list[Charge]:
    """Returns a correction's original lines: one for each tariff, with any estimate netted in."""
    net = summed(replace(line, qualifier=MEASURED) for line in lines)
    return [Charge(line.item, -line.kwh, -line.amount, original=True) for line in net]


def mistaken(bill: Bill, mistake: Mistake) -> Bill:
    """Returns a point's bill with one mistake: an amount, the offtake with all tariffs, or one tariff's quantity."""
    assert bill.offtake is not None
    too_much = bill.offtake + max(bill.offtake / 2, Decimal(1000))
    new = [line for line in bill.charges if not line.original]
    if mistake == "line":
        new[0] = replace(new[0], amount=new[0].amount + 100)
    elif mistake == "tariff":
        new[0] = _priced(new[0].item, too_much)
    else:
        new = charges(too_much)
        bill = replace(bill, offtake=too_much)
    return replace(bill, charges=[*(line for line in bill.charges if line.original), *new])

"""The rules of `invoice.quantity` (ISOM 2.24, section 4.3).

The offtake that an invoice states is what the meter shows. Where it says that final consumption equals offtake, and no
discount coefficient applies, each tariff is billed on that offtake.
"""

import re
from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from datetime import date
from decimal import Decimal
from functools import lru_cache

from gateway.backoffice.findings.check import Remark
from gateway.backoffice.findings.checks.invoices.bills import Bill
from gateway.backoffice.findings.figures import ZERO, cents, number, trimmed
from gateway.backoffice.findings.models import Discrepancy, Unchecked
from gateway.isom.invoices.documents import StoredLine
from gateway.isom.values.check_records import Offtake
from gateway.market import days

_OFFTAKE, _IS_FINAL_CONSUMPTION, _DISCOUNT = "CINNY_ODBER_24", "KS_ROVNA_ODBERU", "KVD"
_BAND = re.compile(r"_([PZ][0-9]{2}|IND)$")

_MOST_DAYS = 3653
_KWH_ROUNDING = Decimal("0.0005")  # a reading has three decimals
_ROUNDING_PER_DAY = Decimal("0.0000125")  # of up to 100 quarter-hours, each in kW with six decimals


@dataclass(frozen=True)
class _Billed:
    """The measured quantity of some lines, and the days that they cover."""

    lines: Sequence[StoredLine]
    days: frozenset[date]
    kwh: Decimal

    def agrees_with(self, kwh: Decimal | None) -> bool:
        tolerance = _KWH_ROUNDING * (len(self.lines) + 1) + _ROUNDING_PER_DAY * len(self.days)
        return kwh is not None and abs(self.kwh - kwh) <= tolerance

    def worth(self, excess_kwh: Decimal) -> Decimal:
        """Prices some kWh as these lines do on average."""
        if not self.kwh:
            return excess_kwh * (self.lines[0].price or ZERO)
        return excess_kwh * sum((line.quantity or ZERO) * (line.price or ZERO) for line in self.lines) / self.kwh


def judge(bill: Bill, offtakes: Sequence[Offtake]) -> list[Remark]:
    """Compares the invoice in force with the meter, and its tariffs with its offtake. An estimate has no meter."""
    if bill.latest.kind == "point_estimate" or bill.is_withdrawn:
        return []
    if (bill.latest.last - bill.latest.first).days > _MOST_DAYS:
        text = f"Invoice {bill.latest.id} is for {bill.latest.first} to {bill.latest.last}, which no meter covers."
        return [Unchecked(**dict(bill.about("invoice.quantity", "offtake")), text=text)]
    return [*_offtake_remarks(bill, offtakes), *_tariff_remarks(bill, offtakes)]


def _offtake_remarks(bill: Bill, offtakes: Sequence[Offtake]) -> Iterator[Remark]:
    about, id = dict(bill.about("invoice.quantity", "offtake")), bill.latest.id
    stated = _stated(bill)
    if not stated.lines:
        if not _equals_offtake(bill):  # otherwise the tariffs are compared with the meter
            yield Unchecked(**about, text=f"Invoice {id} states no offtake in kWh.")
    elif (metered := _metered(offtakes, stated.days)) is None:
        yield Unchecked(**about, text=_lacks_values(id))
    elif not stated.agrees_with(metered):
        tariffs = list(_tariffs(bill).values())
        following = [tariff for tariff in tariffs if tariff.agrees_with(stated.kwh)]
        is_priced = following or (tariffs and all(tariff.agrees_with(metered) for tariff in tariffs))
        yield Discrepancy(
            **about,
            expected=trimmed(metered),
            found=trimmed(stated.kwh),
            unit="kWh",
            eur=cents(sum((tariff.worth(stated.kwh - metered) for tariff in following), ZERO)) if is_priced else None,
            text=f"Invoice {id} bills an offtake of {number(stated.kwh)} kWh, "
            f"and the meter shows {number(metered)} kWh.",
            basis="inferred",
        )


def _tariff_remarks(bill: Bill, offtakes: Sequence[Offtake]) -> Iterator[Remark]:
    if not _equals_offtake(bill):
        return
    about, id = dict(bill.about("invoice.quantity", "tariffs")), bill.latest.id
    wrong: dict[str, tuple[_Billed, Decimal]] = {}
    is_lacking, is_inferred = False, False
    for name, tariff in _tariffs(bill).items():
        stated, metered = _stated(bill, within=tariff.days), _metered(offtakes, tariff.days)
        stated_kwh = stated.kwh if stated.days == tariff.days else None
        offtake = metered if stated_kwh is None else stated_kwh
        if offtake is None:
            is_lacking = True
        elif not (tariff.agrees_with(stated_kwh) or tariff.agrees_with(metered)):
            wrong[name] = tariff, offtake
            is_inferred |= stated_kwh is None or len({line.item for line in tariff.lines}) > 1
    if is_lacking:
        yield Unchecked(**about, text=_lacks_values(id))
    if wrong:
        worst, offtake = max(wrong.values(), key=lambda pair: abs(pair[0].kwh - pair[1]))
        billed = ", ".join(f"{name} on {number(tariff.kwh)} kWh" for name, (tariff, _) in wrong.items())
        yield Discrepancy(
            **about,
            expected=trimmed(offtake),
            found=trimmed(worst.kwh),
            unit="kWh",
            eur=cents(sum((tariff.worth(tariff.kwh - kwh) for tariff, kwh in wrong.values()), ZERO)),
            text=f"Invoice {id} bills {billed}, and the offtake is {number(offtake)} kWh.",
            basis="inferred" if is_inferred else "specification",
        )


def _lacks_values(id: str) -> str:
    return f"Invoice {id} cannot be compared with the meter, whose values for those days are not complete."


def _equals_offtake(bill: Bill) -> bool:
    """Whether the tariffs are due on the offtake. What applies at a small plant's point, nothing says."""
    flags = {line.quantity for line in bill.lines if line.item == _IS_FINAL_CONSUMPTION}
    return flags == {1} and not any(line.item == _DISCOUNT or line.small_plant for line in bill.lines)


def _days_of(bill: Bill, line: StoredLine) -> frozenset[date]:
    first, last = bill.latest.first, bill.latest.last
    return _days_between(max(line.first or first, first), min(line.last or last, last))


@lru_cache(maxsize=64)
def _days_between(first: date, last: date) -> frozenset[date]:
    return frozenset(days.each_day(first, last))


def _billed(bill: Bill, lines: Iterable[StoredLine]) -> _Billed:
    measured = [line for line in lines if line.quantity is not None and (line.unit or "kWh").lower() == "kwh"]
    covered = frozenset[date]().union(*(_days_of(bill, line) for line in measured))
    return _Billed(measured, covered, sum((line.quantity or ZERO for line in measured), ZERO))


def _stated(bill: Bill, within: frozenset[date] | None = None) -> _Billed:
    """Returns the offtake that the invoice states, or that of its lines which lie within some days."""
    lines = [line for line in bill.lines if line.item == _OFFTAKE]
    return _billed(bill, (line for line in lines if within is None or _days_of(bill, line) <= within))


def _tariffs(bill: Bill) -> dict[str, _Billed]:
    """Returns each tariff with all its bands and rates, which share the consumption between them."""
    lines = defaultdict(list)
    for line in bill.lines:
        if line.price is not None and line.item.startswith("KS_"):
            lines[_BAND.sub("", line.item).replace("SYSLUS", "SYSLUZ")].append(line)  # the specification has both
    return {name: billed for name, of_tariff in lines.items() if (billed := _billed(bill, of_tariff)).lines}


def _metered(offtakes: Sequence[Offtake], wanted: frozenset[date]) -> Decimal | None:
    """Sums the interval values, or else the readings, that cover exactly these days."""
    for by_readings in (False, True):
        inside = [
            offtake
            for offtake in offtakes
            if offtake.is_reading == by_readings and offtake.first in wanted and offtake.last in wanted
        ]
        covered = [day for offtake in inside for day in days.each_day(offtake.first, offtake.last)]
        if wanted and len(covered) == len(wanted) and wanted == set(covered):
            return sum((offtake.kwh for offtake in inside), ZERO)
    return None

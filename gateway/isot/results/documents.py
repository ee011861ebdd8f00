"""Results and evaluations (ISOT 1.4, table 27). What OKTE left out is None, never zero."""

from collections.abc import Iterable
from decimal import Decimal
from typing import Any

from gateway.isot import resolutions
from gateway.isot.orders import documents
from gateway.market import days
from gateway.market.errors import Unreadable
from gateway.soap import xml
from gateway.spreadsheets import tables

Fields = dict[str, dict[str, int]]  # by column: its roles, and the sign of each

# Volumes and payments at negative prices have roles of their own. Those payments are positive and go the other way.
_RESULTS = {"price": {"SP20": 1}, "bought": {"SC19": 1, "SC92": 1}, "sold": {"SC20": 1, "SC93": 1}}
_EVALUATION = {
    "bought_mwh": {"SC02": 1, "SC92": 1},
    "sold_mwh": {"SC03": 1, "SC93": 1},
    "paid": {"SP02": 1, "SP92": -1},
    "received": {"SP03": 1, "SP93": -1},
    "traded_mwh": {"SC05": 1},
    "trading_fee": {"SP05": 1},
    "data_transactions": {"SC90": 1},
    "data_fee": {"SP90": 1},
    "interface_calls": {"SC91": 1},
    "interface_fee": {"SP91": 1},
    "access_fee": {"ST16": 1},
}
NUMBERS = (*_RESULTS, *_EVALUATION)
_COUNTS = ("SC90", "SC91")  # of transactions and calls, whatever their unit
_NO_LENGTH = (
    "OKTE gave MW without the length of its periods, which may be 15 or 60 minutes. "
    "Their times and their energy are not known. Look them up in OKTE's portal."
)
_DAY_IN_MW = "OKTE gave the day's total in MW, so its energy is not known. Add up the periods, or use OKTE's portal."


def _total(values: Iterable[Decimal | None]) -> Decimal | None:
    given = [value for value in values if value is not None]
    return sum(given, Decimal(0)) if given else None


class _Table:
    """A Trade's values, each in the unit of its column."""

    def __init__(self, trade: xml.Element) -> None:
        self._profiles = documents.read_profiles(trade)
        self.day, self.resolution = documents.read_day(trade), resolutions.read(trade)
        self.hours = Decimal(days.MINUTES[self.resolution]) / 60 if self.resolution else None
        self.periods = {period for by_period in self._profiles.values() for period in by_period}
        self._warnings: set[str] = set()

    @property
    def warnings(self) -> dict[str, list[str]]:
        """The field that says why values are missing from the rows read so far. Without a reason it is left out."""
        return {"warnings": sorted(self._warnings)} if self._warnings else {}

    def rows(self, fields: Fields) -> list[dict[str, Any]]:
        """A row for each of the day's periods, or only for those given if their length is not known."""
        if not self.resolution:
            self._warnings.add(_NO_LENGTH)
            numbers = sorted(self.periods - {0})
            return [{"period": number, "start": None, "end": None} | self.row(number, fields) for number in numbers]
        grid = days.periods(self.day, days.MINUTES[self.resolution])
        if (last := max(self.periods, default=0)) > len(grid):
            raise Unreadable(f"it has period {last}, and {self.day} has {len(grid)} at {self.resolution}")
        return [period._asdict() | self.row(period.period, fields) for period in grid]

    def row(self, period: int, fields: Fields) -> dict[str, Decimal | None]:
        return {name: self._cell(period, name, roles) for name, roles in fields.items()}

    def _cell(self, period: int, name: str, signs: dict[str, int]) -> Decimal | None:
        given = [role for role in signs if period in self._profiles.get(role, {})]
        parts = [self._value(role, period, name, signs[role]) for role in given]
        return None if None in parts else _total(parts)

    def _value(self, role: str, period: int, name: str, sign: int) -> Decimal | None:
        """None if it cannot be put into its column's unit."""
        data = self._profiles[role][period]
        value, unit = documents.read_value(data), resolutions.unit(data)
        if role in _COUNTS:
            return value
        is_volume = role.startswith("SC")
        known = ("MWH", *resolutions.POWER_UNITS) if is_volume else ("EUR", "EUR/MWH") if name == "price" else ("EUR",)
        if unit not in known:
            raise Unreadable(f"{role} has the unit {unit[:20]!r} in period {period}, instead of {' or '.join(known)}")
        if not is_volume:
            # The role says who pays. Section 4.3 gives OKTE's receivables a minus as well, and the examples do not.
            return value if name == "price" else sign * abs(value)
        wants_energy = name.endswith("_mwh")
        if wants_energy == (unit == "MWH"):
            return value
        if not period:
            self._warnings.add(_DAY_IN_MW)
        if not period or self.hours is None:
            return None
        return value * self.hours if wants_energy else value / self.hours


def read_results(trade: xml.Element) -> dict[str, Any]:
    """`bought` and `sold` are MW, and `price` is EUR/MWh."""
    table = _Table(trade)
    periods = table.rows(_RESULTS)
    totals = {side: _total(period[side] for period in periods) for side in ("bought", "sold")}
    energy = {
        f"{side}_mwh": None if total is None or table.hours is None else total * table.hours
        for side, total in totals.items()
    }
    return {"day": table.day, "resolution": table.resolution, **energy, "periods": periods, **table.warnings}


def read_evaluation(trade: xml.Element) -> dict[str, Any]:
    """In EUR, without taxes. The day's totals and the month's fee stand in period 0."""
    table = _Table(trade)
    evaluation: dict[str, Any] = {"day": table.day}
    if table.periods - {0}:
        evaluation |= {"resolution": table.resolution, "periods": table.rows(_EVALUATION)}
    evaluation["daily"] = table.row(0, _EVALUATION) if 0 in table.periods else None
    return evaluation | table.warnings


def outside_periods(daily: dict[str, Any], periods: list[dict[str, Any]]) -> dict[str, Decimal | None]:
    """What the day's totals hold beyond the periods, such as the month's fee. With it, a column adds up to the day."""
    totals, *rows = tables.with_numbers([daily, *periods], *_EVALUATION)
    rest: dict[str, Decimal | None] = {}
    for name, total in totals.items():
        in_periods = _total(row[name] for row in rows)
        rest[name] = total if total is None or in_periods is None else (total - in_periods) or None
    return rest


def changed_periods(earlier: dict[str, Any], later: dict[str, Any]) -> list[int]:
    """The periods in which two results differ in price, volume or length. 10 and 10.0 are the same."""

    def values(results: dict[str, Any]) -> set[tuple[Any, ...]]:
        rows = tables.with_numbers(results["periods"], *_RESULTS)
        cells = ((row["period"], name, row[name]) for row in rows for name in _RESULTS)
        return {(*cell, results["resolution"]) for cell in cells if cell[-1] is not None}

    return sorted({cell[0] for cell in values(earlier) ^ values(later)})

"""Results and evaluations (ISOT 1.4, table 27). What OKTE left out is None, never zero."""

from collections.abc import Iterable
from decimal import Decimal
from typing import Any

from gateway.isot import documents
from gateway.market import days
from gateway.market.errors import Unreadable
from gateway.soap import xml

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


def _total(values: Iterable[Decimal | None]) -> Decimal | None:
    given = [each for each in values if each is not None]
    return sum(given, Decimal(0)) if given else None


class _Table:
    def __init__(self, trade: xml.Element) -> None:
        self._profiles = documents.read_profiles(trade)
        self.day, self.resolution = documents.read_day(trade), documents.read_resolution(trade, self._profiles)
        self.grid = days.periods(self.day, days.MINUTES[self.resolution])
        self.hours = Decimal(days.MINUTES[self.resolution]) / 60
        self.periods = {period for by_period in self._profiles.values() for period in by_period}
        if (last := max(self.periods, default=0)) > len(self.grid):
            raise Unreadable(f"it has period {last}, and {self.day} has {len(self.grid)} at {self.resolution}")

    def row(self, period: int, fields: dict[str, dict[str, int]]) -> dict[str, Decimal | None]:
        return {
            name: _total(self._value(role, period, name, sign) for role, sign in roles.items())
            for name, roles in fields.items()
        }

    def _value(self, role: str, period: int, name: str, sign: int) -> Decimal | None:
        if (data := self._profiles.get(role, {}).get(period)) is None:
            return None
        value, unit = documents.read_value(data), (data.get("unit") or "").strip().upper()
        # The role says who pays. Section 4.3 gives OKTE's receivables a minus as well, and the examples do not.
        value = sign * (abs(value) if role[:2] in ("SP", "ST") and name != "price" else value)
        if period and self.hours != 1 and unit == "MWH" and name in ("bought", "sold"):
            return value / self.hours
        if period and self.hours != 1 and unit in ("MW", "MAW") and name.endswith("_mwh"):
            return value * self.hours
        return value


def read_results(trade: xml.Element) -> dict[str, Any]:
    """`bought` and `sold` are MW, and `price` is EUR/MWh."""
    table = _Table(trade)
    periods = [each._asdict() | table.row(each.period, _RESULTS) for each in table.grid]
    totals = {side: _total(each[side] for each in periods) for side in ("bought", "sold")}
    energy = {f"{side}_mwh": None if total is None else total * table.hours for side, total in totals.items()}
    return {"day": table.day, "resolution": table.resolution, **energy, "periods": periods}


def read_evaluation(trade: xml.Element) -> dict[str, Any]:
    """In EUR, without taxes. The day's totals and the month's fee stand in period 0."""
    table = _Table(trade)
    found: dict[str, Any] = {"day": table.day}
    if table.periods - {0}:
        periods = [each._asdict() | table.row(each.period, _EVALUATION) for each in table.grid]
        found |= {"resolution": table.resolution, "periods": periods}
    return found | {"daily": table.row(0, _EVALUATION) if 0 in table.periods else None}

"""Reads results and evaluations from ISOTEDATA (ISOT 1.4, table 27)."""

from dataclasses import dataclass
from decimal import Decimal
from typing import TypeVar

from gateway.isot import documents, resolutions
from gateway.isot.results.models import (
    NO_PERIODS,
    AuctionPeriod,
    DocumentName,
    Evaluation,
    EvaluationAmounts,
    EvaluationPeriod,
    ResultPeriod,
    Results,
    total,
)
from gateway.market import days
from gateway.market.errors import Unreadable
from gateway.soap import xml

REQUEST_CODES: dict[DocumentName, str] = {"results": "941", "hourly_evaluation": "951", "daily_evaluation": "961"}
_REPLY_CODES: dict[str, DocumentName] = {"943": "results", "953": "hourly_evaluation", "963": "daily_evaluation"}

_Row = TypeVar("_Row", bound=AuctionPeriod)
_Fields = dict[str, dict[str, int]]  # by a model's field: the roles that add up to it, and the sign of each

# Volumes and payments at negative prices have roles of their own. Those payments are positive and go the other way.
_RESULTS: _Fields = {"price": {"SP20": 1}, "bought": {"SC19": 1, "SC92": 1}, "sold": {"SC20": 1, "SC93": 1}}
_EVALUATION: _Fields = {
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
_COUNTS = ("SC90", "SC91")  # of transactions and calls, whatever their unit
_WHOLE_DAY = 0  # the period in which the day's totals and the month's fee stand
_NO_LENGTH = (
    "OKTE gave MW without the length of its periods, which may be 15 or 60 minutes. "
    "Their times and their energy are not known. Look them up in OKTE's portal."
)
_DAY_IN_MW = "OKTE gave the day's total in MW, so its energy is not known. Add up the periods, or use OKTE's portal."


@dataclass(frozen=True)
class Publication:
    """Results or an evaluation, and which document that is."""

    document: DocumentName
    content: Results | Evaluation


def read_publication(element: xml.Element) -> Publication | None:
    """Reads an ISOTEDATA. Returns None if it holds no values."""
    code = xml.attribute(element, "message-code")
    document = _REPLY_CODES.get(code)
    trades = [trade for trade in xml.children(element, "Trade") if xml.find(trade, "ProfileData/Data") is not None]
    if document is None or len(trades) > 1:
        raise Unreadable(
            f"an ISOTEDATA {code[:9]} with {len(trades)} Trade is neither results nor an evaluation of one day"
        )
    if not trades:
        return None
    table = _Table(trades[0])
    return Publication(document, _read_results(table) if document == "results" else _read_evaluation(table))


class _Table:
    """A Trade's values, each in the unit of its field."""

    def __init__(self, trade: xml.Element) -> None:
        self._profiles = documents.read_profiles(trade)
        self.day = documents.read_day(trade)
        self.resolution = resolutions.read(trade)
        self.hours = Decimal(days.MINUTES[self.resolution]) / 60 if self.resolution else None  # of one period
        self.given_periods = {period for by_period in self._profiles.values() for period in by_period}
        self.warnings: set[str] = set()  # why values are missing from what has been read so far

    def rows(self, model: type[_Row], fields: _Fields) -> list[_Row]:
        """Returns each period with its values."""
        return [model.model_validate(dict(period) | self.values(period.period, fields)) for period in self._periods()]

    def _periods(self) -> list[AuctionPeriod]:
        """Returns each of the day's periods, or only those given if their length is not known."""
        if not self.resolution:
            self.warnings.add(_NO_LENGTH)
            numbers = sorted(self.given_periods - {_WHOLE_DAY})
            return [AuctionPeriod(period=number, start=None, end=None) for number in numbers]
        grid = days.periods(self.day, days.MINUTES[self.resolution])
        last = max(self.given_periods, default=0)
        if last > len(grid):
            raise Unreadable(f"it has period {last}, and {self.day} has {len(grid)} at {self.resolution}")
        return [AuctionPeriod(period=period.period, start=period.start, end=period.end) for period in grid]

    def values(self, period: int, fields: _Fields) -> dict[str, Decimal | None]:
        """Returns a period's value for each field."""
        return {field: self._sum_of_roles(period, field, signs) for field, signs in fields.items()}

    def energy(self, power: Decimal | None) -> Decimal | None:
        """Returns the MWh of so many MW in one period."""
        return None if power is None or self.hours is None else power * self.hours

    def _sum_of_roles(self, period: int, field: str, signs: dict[str, int]) -> Decimal | None:
        given = [role for role in signs if period in self._profiles.get(role, {})]
        parts = [self._value(role, period, field, signs[role]) for role in given]
        return None if None in parts else total(parts)

    def _value(self, role: str, period: int, field: str, sign: int) -> Decimal | None:
        """Returns one role's value, or None if that cannot be put into its field's unit."""
        data = self._profiles[role][period]
        value, unit = documents.read_value(data), resolutions.unit(data)
        if role in _COUNTS:
            return value
        if role.startswith("SC"):
            _check_unit(role, period, unit, ("MWH", *resolutions.POWER_UNITS))
            return self._volume(value, period, is_energy=unit == "MWH", wants_energy=field.endswith("_mwh"))
        if field == "price":
            _check_unit(role, period, unit, ("EUR", "EUR/MWH"))
            return value
        _check_unit(role, period, unit, ("EUR",))
        # The role says who pays. Section 4.3 gives OKTE's receivables a minus as well, and the examples do not.
        return sign * abs(value)

    def _volume(self, value: Decimal, period: int, *, is_energy: bool, wants_energy: bool) -> Decimal | None:
        if is_energy == wants_energy:
            return value
        if period == _WHOLE_DAY:
            self.warnings.add(_DAY_IN_MW)
            return None
        if self.hours is None:
            return None
        return value * self.hours if wants_energy else value / self.hours


def _check_unit(role: str, period: int, unit: str, known: tuple[str, ...]) -> None:
    if unit not in known:
        raise Unreadable(f"{role} has the unit {unit[:20]!r} in period {period}, instead of {' or '.join(known)}")


def _read_results(table: _Table) -> Results:
    periods = table.rows(ResultPeriod, _RESULTS)
    return Results(
        day=table.day,
        resolution=table.resolution,
        bought_mwh=table.energy(total(period.bought for period in periods)),
        sold_mwh=table.energy(total(period.sold for period in periods)),
        periods=periods,
        warnings=sorted(table.warnings),
    )


def _read_evaluation(table: _Table) -> Evaluation:
    periods = table.rows(EvaluationPeriod, _EVALUATION) if table.given_periods - {_WHOLE_DAY} else []
    daily = None
    if _WHOLE_DAY in table.given_periods:
        daily = EvaluationAmounts(**table.values(_WHOLE_DAY, _EVALUATION))
    return Evaluation(
        day=table.day,
        resolution=table.resolution if periods else NO_PERIODS,
        periods=periods,
        daily=daily,
        warnings=sorted(table.warnings),
    )

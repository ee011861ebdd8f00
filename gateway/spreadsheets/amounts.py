"""Quantities and prices in the units that a file states, wherever it states them."""

from collections.abc import Callable
from dataclasses import dataclass
from decimal import Decimal
from functools import cache, cached_property
from typing import Any, NamedTuple

from gateway.market.errors import Unreadable
from gateway.spreadsheets import remarks, units
from gateway.spreadsheets.cells import Cell, folded
from gateway.spreadsheets.numbers import NumberReader, require_amount
from gateway.spreadsheets.sheets import Column, Remark, Sheet
from gateway.spreadsheets.units import Wording, is_money, is_other_money, is_unit, is_unit_column, powers

_WATTS = {"W": 0, "kW": 3, "MW": 6, "GW": 9, "TW": 12}  # as powers of ten
_BINARY_NOISE = Decimal("1e-9")


@dataclass(frozen=True)
class Quantity:
    """The unit in which a reader wants mean power."""

    unit: str
    places: int
    minutes: int
    takes_energy: bool = False  # for less than an hour. Traders write MWh for MW too often for that


class _NamedUnit(NamedTuple):
    """A unit, and the header or remark that names it."""

    unit: str
    where: Cell | Remark

    @property
    def is_for_all_rows(self) -> bool:
        """Whether it can set the table's unit. A note in one row can only contradict that."""
        return not isinstance(self.where, Remark) or self.where.kind not in ("cell", "note")


def _has_more_than_money(column: Column) -> bool:
    return any(powers(text) or not is_money(text) for text in map(folded, column.distinct))


class Amounts:
    """Reads a table's columns of quantities and prices. A cell that is blank or at fault gives None."""

    def __init__(self, sheet: Sheet) -> None:
        self._sheet = sheet
        self.numbers = NumberReader(sheet)
        self._unit_columns = list(filter(is_unit_column, sheet.columns))
        self._before = {column.position + 1: column for column in sheet.columns}
        for column in self._unit_columns:
            for value, row in column.distinct.items():
                if not is_unit(folded(value)):
                    cell = sheet.cell(column, row)
                    sheet.fault(cell, f"{cell.quoted} is not a unit that is known, such as MW, kWh or EUR/MWh")

    def quantities(self, column: Column, wanted: Quantity) -> list[Decimal | None]:
        """Reads a column as mean power in the wanted unit, converted from the unit that the file states."""
        sheet = self._sheet
        exact = Decimal(1).scaleb(-wanted.places)
        self._check_visible(column)
        header = remarks.without_days(column.wording)
        if units.is_no_plain_unit(header):
            sheet.fault(column.header, f"{column.header.quoted}: quantities must be in {wanted.unit}")
        stated = [_NamedUnit(unit, column.header) for unit in powers(header)]
        stated += [named for named in self._stated if named.is_for_all_rows]
        beside = self._units_beside(column)
        if units.speaks_of_energy(header) and wanted.minutes < 60 and not (stated or beside):
            sheet.fault(column.header, f"{column.header.quoted} speaks of energy. Write the unit in the header")

        @cache
        def factor(in_cell: str, unit_values: tuple[Any, ...]) -> Decimal:
            texts = [text for text in (in_cell, *map(folded, unit_values)) if text]
            if wrong := next((text for text in texts if not is_unit(text) or not powers(text)), None):
                raise Unreadable(f"is in {wrong!r}, and quantities must be in {wanted.unit}")
            return self._factor([unit for text in texts for unit in powers(text)], stated, wanted)

        @cache
        def places(in_cell: str, unit_values: tuple[Any, ...]) -> int:
            """Gives the places in the file's unit, since 1.500 kW may be 1500 where 1.500 MW is not."""
            return wanted.places + factor(in_cell, unit_values).adjusted()

        def read(value: Any, *unit_values: Any) -> Decimal:
            written, in_cell = require_amount(value)
            number = self.numbers.read(written, column, places(in_cell, unit_values))
            return _without_noise(number * factor(in_cell, unit_values), exact)

        return self._read_all(column, beside, read)

    def energies(self, column: Column, places: int) -> list[Decimal | None]:
        """Reads a column of kWh, to which the table's unit of power does not apply."""
        self._check_visible(column)

        def read(value: Any) -> Decimal:
            written, in_cell = require_amount(value)
            if set(powers(f"{remarks.without_days(column.wording)} {in_cell}")) - {"kWh"} or in_cell not in ("", "kwh"):
                raise Unreadable("must be in kWh")
            return _without_noise(self.numbers.read(written, column, places), Decimal(1).scaleb(-places))

        return self._read_all(column, [], read)

    def prices(self, column: Column) -> list[Decimal | None]:
        """Reads a column of EUR/MWh. Any other currency or unit is a fault."""
        self._check_visible(column)
        money_columns = [unit for unit in self._unit_columns if any(is_money(folded(value)) for value in unit.distinct)]
        texts = [(remarks.without_days(column.wording), column.header)]
        for unit in money_columns:
            texts += [(folded(value), self._sheet.cell(unit, row)) for value, row in unit.distinct.items()]
        for text, cell in texts:
            if is_other_money(text) or (cell is column.header and set(powers(text)) - {"MW", "MWh"}):
                self._sheet.fault(cell, f"{cell.quoted}: prices must be in EUR/MWh")
        self.check_money_in_titles(is_stated=any(units.is_euro(text) for text, _ in texts))
        return self._read_all(column, [], lambda value: self.price(value, column))

    def price(self, value: Any, column: Column) -> Decimal:
        """Reads one value in EUR/MWh, or raises Unreadable."""
        written, unit = require_amount(value)
        if unit and (is_other_money(unit) or not units.is_euro(unit) or not is_unit(unit)):
            raise Unreadable(f"is in {unit!r}, and prices must be in EUR/MWh")
        self._sheet.units["prices in EUR/MWh"] = None
        return _without_noise(self.numbers.read(written, column, 2), Decimal("0.01"))

    def check_money_in_titles(self, *, is_stated: bool) -> None:
        """Faults another currency. Where the table says EUR, only a title that plainly says otherwise counts."""
        for remark, wording in self._titles:
            if is_other_money(wording.stated) or (not is_stated and is_other_money(wording.mentioned)):
                cause = f"{remark.cell.quoted}: prices must be in EUR/MWh. If they are, {remark.way_out}"
                self._sheet.fault(remark, cause)

    def _read_all(self, column: Column, beside: list[list[Any]], read: Callable[..., Decimal]) -> list[Decimal | None]:
        """Reads each distinct cell once, as a large file has few."""
        keys = list(zip(column.values, *beside, strict=True)) if beside else column.values
        numbers = dict[Any, Decimal]()
        causes = dict[Any, str]()
        for key in dict.fromkeys(keys):
            try:
                if (key[0] if beside else key) in column.distinct:
                    numbers[key] = read(*key) if beside else read(key)
            except Unreadable as error:
                causes[key] = str(error)
            except _UnitFault as error:
                self._sheet.fault(error.where, error.cause)
        for row, key in enumerate(keys if causes else ()):
            if key in causes:
                self._sheet.fault(self._sheet.cell(column, row), causes[key])
        return list(map(numbers.get, keys))

    def _factor(self, in_row: list[str], stated: list[_NamedUnit], wanted: Quantity) -> Decimal:
        """Gives the factor from the unit that everything agrees on to the wanted one."""
        unit = next(iter([*in_row, *(named.unit for named in stated)]), None)
        factor = _factor(unit or wanted.unit, wanted)
        if other := next((other for other in in_row if _factor(other, wanted) != factor), None):
            raise Unreadable(f"is said to be both in {unit} and in {other}")
        for named in (*stated, *self._stated, *(() if unit else self._mentioned)):
            if _factor(named.unit, wanted) != factor:
                raise _UnitFault(named, f"says {named.unit}, and the quantities are otherwise in {unit or wanted.unit}")
        if unit and unit.endswith("h") and wanted.minutes < 60 and not wanted.takes_energy:
            cause = f"says {unit}, and quantities of a quarter-hour must be in {wanted.unit}, which is four times that"
            raise Unreadable(cause) if in_row else _UnitFault(stated[0], cause)
        how = "" if unit else ", as the file names no unit"
        how = f", converted from {unit} (times {factor.normalize():f})" if factor != 1 else how
        self._sheet.units[f"quantities in {wanted.unit}{how}"] = None
        return factor

    def _units_beside(self, column: Column) -> list[list[Any]]:
        """Gives the units of each row: from the next column if it has such, or else from all that have."""
        sheet = self._sheet
        candidates = list(filter(_has_more_than_money, self._unit_columns))
        own = [unit for unit in candidates if unit.position == column.position + 1]
        for unit in [] if own else candidates:
            neighbour = None if unit.role else self._before.get(unit.position)
            if neighbour and neighbour.is_passed_over and not any(powers(folded(value)) for value in unit.distinct):
                continue  # such as the kVAr of reactive power
            if neighbour and neighbour.is_ignored:
                cause = f"could be the unit of {neighbour.header.quoted} alone, or of the whole table"
                letter = sheet.letter(unit)
                sheet.fault(unit.header, f"{cause}. Say which with --column note={letter} or --column unit={letter}")
            own.append(unit)
        filled = []
        for unit in own:
            stand_in = next(iter(unit.distinct)) if len(unit.distinct) == 1 else "no unit"  # it may be said only once
            filled.append([value if value in unit.distinct else stand_in for value in unit.values])
        return filled

    def _check_visible(self, column: Column) -> None:
        if column.is_hidden and column.distinct:
            kind = "row" if self._sheet.across else "column"
            self._sheet.fault(column.header, f"is a hidden {kind} that holds numbers. Show it, or delete it")

    @cached_property
    def _titles(self) -> list[tuple[Remark, Wording]]:
        return [(remark, units.of_remark(remark)) for remark in self._sheet.remarks]

    @cached_property
    def _stated(self) -> list[_NamedUnit]:
        """The units that remarks plainly state."""
        for remark, wording in self._titles:
            if wording.names_other_unit:
                cause = f"{remark.cell.quoted} names no unit of power. If it is not the table's, {remark.way_out}"
                self._sheet.fault(remark, cause)
        return [_NamedUnit(unit, remark) for remark, wording in self._titles for unit in powers(wording.stated)]

    @cached_property
    def _mentioned(self) -> list[_NamedUnit]:
        return [_NamedUnit(unit, remark) for remark, wording in self._titles for unit in powers(wording.mentioned)]


class _UnitFault(Exception):
    """A fault of a header or a title, and not of the cell that was being read."""

    def __init__(self, named: _NamedUnit, cause: str) -> None:
        self.where = named.where
        if isinstance(named.where, Remark):
            self.cause = f"{named.where.cell.quoted} {cause}. Write the unit in the header, or {named.where.way_out}"
        else:
            self.cause = f"{named.where.quoted} {cause}"


def _factor(unit: str, wanted: Quantity) -> Decimal:
    size = Decimal(1).scaleb(_WATTS[unit.removesuffix("h")] - _WATTS[wanted.unit])
    return size * (60 // wanted.minutes) if unit.endswith("h") else size


def _without_noise(number: Decimal, exact: Decimal) -> Decimal:
    """Turns 0.30000000000000004 into 0.3. Nothing is rounded beyond that."""
    if abs(number) >= 10**15:
        raise Unreadable(f"{number:f} is too large")
    near = number.quantize(exact)
    return near + 0 if near == number or abs(near - number) < _BINARY_NOISE else number.normalize()

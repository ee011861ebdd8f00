"""Quantities and prices in the units that a file states, wherever it states them."""

import re
from collections.abc import Callable
from dataclasses import dataclass
from decimal import Decimal
from functools import cache, cached_property
from typing import Any, NamedTuple

from gateway.market.errors import Unreadable
from gateway.spreadsheets import remarks
from gateway.spreadsheets.cells import Cell, bare, folded, word
from gateway.spreadsheets.numbers import NumberReader, parted
from gateway.spreadsheets.sheets import Column, Remark, Sheet

UNIT_COLUMNS = ("unit", "units", "uom", "jednotka", "jednotky", "mj", "merna jednotka", "currency", "mena")

_WATTS = {"W": 0, "kW": 3, "MW": 6, "GW": 9, "TW": 12}  # as powers of ten
_PREFIXES = {"": "", "k": "k", "m": "M", "g": "G", "t": "T"}
_POWER = word(
    r"(?P<prefix>[kmg]) ?w(?:t|el?|p|[ .-]?(?P<hours>h))?(?P<hourly> ?/ ?h)?"
    r"|(?P<tera>t)?(?P<wh>wh)|(?:^|(?<=[(\[]))w(?=[)\]]|$)"
    r"|(?P<spelt>kilo|mega|giga)watt(?:[ -]?(?P<spelt_hours>ho[ud][a-z]*)|[a-z]*)"
)
_NO_POWER = word(
    r"[kmg]w(?!(?:h|t|el?|p)(?![a-z]))[a-z]{1,4}|[km]?varh?|[km]vah?|[gt]j|m3|(?<=[(\[])[av](?=[)\]])|"
    r"lots?|%|percent[a-z]*"
)
_PER_ENERGY = re.compile(r"(?:/|\bper\b|\bza\b) ?(?:1 ?)?([kmg]wh?)\b(?! ?/)")
_EURO = word(r"eur(?:o|os|ach)?|€")
_OTHER_MONEY = word(
    r"kc|czk|usd|gbp|chf|huf|ft|pln|zl|skk|ron|bgn|uah|rsd|sek|nok|dkk|ct|(?:euro)?cent(?:s|y|ov|och)?|korun[a-z]*|[$£]"
)
_CURRENCY = re.compile(r"([a-z]+) ?/ ?mwh|^(?:price|cena)[\d ]*[(\[]([a-z]{3})[)\]]")  # any, as in "Price (CAD)"
_NO_CURRENCY = {"", "eur", "euro", "price", "cena", "mw", "mwh", "buy", "max", "min"}
_ENERGY = word("energy|energi[ae]")
_UNIT_LABEL = re.compile(r"(?:^|; )(?:units?|uom|(?:merna )?jednotka|mj) ?[:;=][ ;]*([^ ;,]+)")
_UNIT = r"(?:[kmg]w[ .]?h?|wh|[a-z]{2,3}|[€$£])(?: ?/ ?[a-z]+)?(?![a-z])"
# "PV 500 kW" and "Capacity (kW): 500" are amounts, and say nothing about the table's unit. A year is no amount.
_AMOUNTS = re.compile(
    rf"(?<![\d.,])(?<!blok )(?<!block )(?!20\d\d )\d[\d.,]*[ ;]*{_UNIT}"
    rf"|(?<![a-z]){_UNIT}[)\]]? ?[:;=][ ;]*\d[\d., ]*(?=;|$)"
)
_STATEMENT = re.compile(
    r"(?:\b(?:units?|uom|jednotk[ay]|mj|currency|mena|values?|hodnoty|udaje|data|quantit(?:y|ies)|mnozstv[oa]|volumes?|"
    r"prices?|cen[ay]|all|vsetko)(?: of measure(?:ment)?| are| su)?(?: (?:in|v))?[ :;=(\[]+"
    r"|(?:^|; )(?:in |v )?[(\[]?(?=[^ ]+(?: ;|$)))"
    r"([^ ;,]+(?: ?/ ?[a-z]+)?)"
)
_MULTIPLE = re.compile(
    r"(?:[(\[][^)\]]{0,40}?|(?<![\d.,])(?!2[0-5]\b|1?\d\b(?![.,])))\d[\d.,]{0,20} ?[kmg]w"
)  # (100 kW), not Buy 1 kW
_BINARY_NOISE = Decimal("1e-9")


@dataclass(frozen=True)
class Quantity:
    """The unit in which a reader wants mean power."""

    unit: str
    places: int
    minutes: int
    takes_energy: bool = False  # for less than an hour. Traders write MWh for MW too often for that


class _Said(NamedTuple):
    unit: str
    where: Cell | Remark


def powers(text: str) -> list[str]:
    """Finds the units of power and energy in a folded text. That of a price is none."""
    found = []
    for match in _POWER.finditer(_PER_ENERGY.sub(" ", text)):
        prefix = _PREFIXES[(match["prefix"] or match["tera"] or match["spelt"] or "")[:1]]
        is_energy = (match["hours"] or match["wh"] or match["spelt_hours"]) and not match["hourly"]
        found.append(f"{prefix}W{'h' if is_energy else ''}")
    return found


def is_money(text: str) -> bool:
    return bool(_EURO.search(text) or _OTHER_MONEY.search(text) or _PER_ENERGY.search(text))


def _is_other_money(text: str) -> bool:
    per_other = set(_PER_ENERGY.findall(text)) - {"mwh", "mw"}
    unknown = {code for codes in _CURRENCY.findall(text) for code in codes} - _NO_CURRENCY
    return bool(_OTHER_MONEY.search(text) or per_other or unknown)


def _is_unit(text: str) -> bool:
    rest = _PER_ENERGY.sub(" ", text)
    for pattern in (_POWER, _NO_POWER, _EURO, _OTHER_MONEY):
        rest = pattern.sub(" ", rest)
    return rest != text and not re.search(r"\w", rest)


def is_unit_column(column: Column) -> bool:
    if column.is_taken or column.is_passed_over:
        return False
    has_only_units = column.distinct and all(_is_unit(folded(value)) for value in column.distinct)
    return bare(column.name) in UNIT_COLUMNS or bool(has_only_units)


def _has_more_than_money(column: Column) -> bool:
    return any(powers(text) or not is_money(text) for text in map(folded, column.distinct))


class Amounts:
    """Reads a table's columns of quantities and prices. A cell that is blank or at fault gives None."""

    def __init__(self, sheet: Sheet) -> None:
        self._sheet, self.numbers = sheet, NumberReader(sheet)
        self._unit_columns = list(filter(is_unit_column, sheet.columns))
        self._before = {column.position + 1: column for column in sheet.columns}
        for column in self._unit_columns:
            for value, row in column.distinct.items():
                if not _is_unit(folded(value)):
                    cell = sheet.cell(column, row)
                    sheet.fault(cell, f"{cell.quoted} is not a unit that is known, such as MW, kWh or EUR/MWh")

    def quantities(self, column: Column, wanted: Quantity) -> list[Decimal | None]:
        sheet, exact = self._sheet, Decimal(1).scaleb(-wanted.places)
        self._check_visible(column)
        header = remarks.without_days(column.wording)
        if _MULTIPLE.search(header) or _NO_POWER.search(header):
            sheet.fault(column.header, f"{column.header.quoted}: quantities must be in {wanted.unit}")
        stated = [_Said(unit, column.header) for unit in powers(header)] + self._stated_in_titles
        beside = self._units_beside(column)
        if _ENERGY.search(header) and wanted.minutes < 60 and not (stated or beside):
            sheet.fault(column.header, f"{column.header.quoted} speaks of energy. Write the unit in the header")

        @cache
        def factor(in_cell: str, unit_values: tuple[Any, ...]) -> Decimal:
            texts = [text for text in (in_cell, *map(folded, unit_values)) if text]
            if wrong := next((text for text in texts if not _is_unit(text) or not powers(text)), None):
                raise Unreadable(f"is in {wrong!r}, and quantities must be in {wanted.unit}")
            return self._factor([unit for text in texts for unit in powers(text)], stated, wanted)

        @cache
        def places(in_cell: str, unit_values: tuple[Any, ...]) -> int:
            """1.500 kW may be 1500 where 1.500 MW is not, so the places are those of the file's unit."""
            return wanted.places + factor(in_cell, unit_values).adjusted()

        def read(value: Any, *unit_values: Any) -> Decimal:
            written, in_cell = parted(value)
            number = self.numbers.read(written, column, places(in_cell, unit_values))
            return _without_noise(number * factor(in_cell, unit_values), exact)

        return self._read_all(column, beside, read)

    def energies(self, column: Column, places: int) -> list[Decimal | None]:
        """Reads a column of kWh, to which the table's unit of power does not apply."""
        self._check_visible(column)

        def read(value: Any) -> Decimal:
            written, in_cell = parted(value)
            if set(powers(f"{remarks.without_days(column.wording)} {in_cell}")) - {"kWh"} or in_cell not in ("", "kwh"):
                raise Unreadable("must be in kWh")
            return _without_noise(self.numbers.read(written, column, places), Decimal(1).scaleb(-places))

        return self._read_all(column, [], read)

    def prices(self, column: Column) -> list[Decimal | None]:
        self._check_visible(column)
        money_columns = [unit for unit in self._unit_columns if any(is_money(folded(value)) for value in unit.distinct)]
        texts = [(remarks.without_days(column.wording), column.header)]
        for unit in money_columns:
            texts += [(folded(value), self._sheet.cell(unit, row)) for value, row in unit.distinct.items()]
        for text, cell in texts:
            if _is_other_money(text) or (cell is column.header and set(powers(text)) - {"MW", "MWh"}):
                self._sheet.fault(cell, f"{cell.quoted}: prices must be in EUR/MWh")
        self.check_money_in_titles(is_stated=any(_EURO.search(text) for text, _ in texts))
        return self._read_all(column, [], lambda value: self.price(value, column))

    def price(self, value: Any, column: Column) -> Decimal:
        """Raises Unreadable."""
        written, unit = parted(value)
        if unit and (_is_other_money(unit) or not _EURO.search(unit) or not _is_unit(unit)):
            raise Unreadable(f"is in {unit!r}, and prices must be in EUR/MWh")
        self._sheet.units["prices in EUR/MWh"] = None
        return _without_noise(self.numbers.read(written, column, 2), Decimal("0.01"))

    def check_money_in_titles(self, *, is_stated: bool) -> None:
        """Faults another currency. Where the table says EUR, only a title that plainly says otherwise counts."""
        for remark, statements, mentions in self._titles:
            if any(map(_is_other_money, statements)) or (not is_stated and _is_other_money(mentions)):
                cause = f"{remark.cell.quoted}: prices must be in EUR/MWh. If they are, {remark.way_out}"
                self._sheet.fault(remark, cause)

    def _read_all(self, column: Column, beside: list[list[Any]], read: Callable[..., Decimal]) -> list[Decimal | None]:
        """Reads each distinct cell once, as a large file has few."""
        keys = list(zip(column.values, *beside, strict=True)) if beside else column.values
        numbers, causes = dict[Any, Decimal](), dict[Any, str]()
        for key in dict.fromkeys(keys):
            try:
                if (key[0] if beside else key) in column.distinct:
                    numbers[key] = read(*key) if beside else read(key)
            except Unreadable as error:
                causes[key] = str(error)
            except _Blamed as error:
                self._sheet.fault(error.where, error.cause)
        for row, key in enumerate(keys if causes else ()):
            if key in causes:
                self._sheet.fault(self._sheet.cell(column, row), causes[key])
        return list(map(numbers.get, keys))

    def _factor(self, in_row: list[str], stated: list[_Said], wanted: Quantity) -> Decimal:
        """Gives the factor from the unit that everything agrees on to the wanted one."""
        unit = next(iter([*in_row, *(said.unit for said in stated)]), None)
        factor = _factor(unit or wanted.unit, wanted)
        if other := next((other for other in in_row if _factor(other, wanted) != factor), None):
            raise Unreadable(f"is said to be both in {unit} and in {other}")
        for said in stated if unit else self._mentioned_in_titles:
            if _factor(said.unit, wanted) != factor:
                raise _Blamed(said, f"says {said.unit}, and the quantities are otherwise in {unit or wanted.unit}")
        if unit and unit.endswith("h") and wanted.minutes < 60 and not wanted.takes_energy:
            cause = f"says {unit}, and quantities of a quarter-hour must be in {wanted.unit}, which is four times that"
            raise Unreadable(cause) if in_row else _Blamed(stated[0], cause)
        how = "" if unit else ", as the file names no unit"
        how = f", converted from {unit} (times {factor.normalize():f})" if factor != 1 else how
        self._sheet.units[f"quantities in {wanted.unit}{how}"] = None
        return factor

    def _units_beside(self, column: Column) -> list[list[Any]]:
        """Gives the units of each row: from the next column if it has such, or else from all that have."""
        sheet, candidates = self._sheet, list(filter(_has_more_than_money, self._unit_columns))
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
    def _titles(self) -> list[tuple[Remark, list[str], str]]:
        """Each remark with the units that it plainly states, and with its text less the amounts."""
        titles: list[tuple[Remark, list[str], str]] = []
        for remark in self._sheet.remarks:
            text = remarks.without_days(remark.text)
            if remark.kind == "total":  # a sum of power is energy, so only the unit's size tells anything
                titles.append((remark, [], re.sub(r"(?<=w)h\b", "", _PER_ENERGY.sub(" ", text))))
            else:
                titles.append((remark, _STATEMENT.findall(text), _AMOUNTS.sub(" ", text)))
        return titles

    @cached_property
    def _stated_in_titles(self) -> list[_Said]:
        said = []
        for remark, statements, _ in self._titles:
            said += [_Said(unit, remark) for text in statements for unit in powers(text.strip("."))]
            unknown = [text for text in _UNIT_LABEL.findall(remark.text) if not (powers(text) or is_money(text))]
            if unknown or any(map(_NO_POWER.search, statements)):
                cause = f"{remark.cell.quoted} names no unit of power. If it is not the table's, {remark.way_out}"
                self._sheet.fault(remark, cause)
        return said

    @cached_property
    def _mentioned_in_titles(self) -> list[_Said]:
        return [_Said(unit, remark) for remark, _, mentions in self._titles for unit in powers(mentions)]


class _Blamed(Exception):
    """A fault of a header or a title, and not of the cell that was being read."""

    def __init__(self, said: _Said, cause: str) -> None:
        self.where = said.where
        if isinstance(said.where, Remark):
            self.cause = f"{said.where.cell.quoted} {cause}. Write the unit in the header, or {said.where.way_out}"
        else:
            self.cause = f"{said.where.quoted} {cause}"


def _factor(unit: str, wanted: Quantity) -> Decimal:
    size = Decimal(1).scaleb(_WATTS[unit.removesuffix("h")] - _WATTS[wanted.unit])
    return size * (60 // wanted.minutes) if unit.endswith("h") else size


def _without_noise(number: Decimal, exact: Decimal) -> Decimal:
    """Turns 0.30000000000000004 into 0.3. Nothing is rounded beyond that."""
    if abs(number) >= 10**15:
        raise Unreadable(f"{number:f} is too large")
    near = number.quantize(exact)
    return near + 0 if near == number or abs(near - number) < _BINARY_NOISE else number.normalize()

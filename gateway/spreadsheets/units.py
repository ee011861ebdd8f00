"""The words for units and currencies, and what a title says with them."""

import re
from typing import NamedTuple

from gateway.spreadsheets import remarks
from gateway.spreadsheets.cells import bare, folded, word
from gateway.spreadsheets.sheets import Column, Remark

_COLUMNS = ("unit", "units", "uom", "jednotka", "jednotky", "mj", "merna jednotka", "currency", "mena")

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
# "(100 kW)" is a multiple of the unit, and "Buy 1 kW" is block 1.
_MULTIPLE = re.compile(r"(?:[(\[][^)\]]{0,40}?|(?<![\d.,])(?!2[0-5]\b|1?\d\b(?![.,])))\d[\d.,]{0,20} ?[kmg]w")


class Wording(NamedTuple):
    """The parts of a remark that have units in them."""

    stated: str  # as in "Unit: kWh"
    mentioned: str  # all that may or may not be about the table
    names_other_unit: bool = False


def powers(text: str) -> list[str]:
    """Finds the units of power and energy in a folded text. That of a price is none."""
    names = []
    for match in _POWER.finditer(_PER_ENERGY.sub(" ", text)):
        prefix = _PREFIXES[(match["prefix"] or match["tera"] or match["spelt"] or "")[:1]]
        is_energy = (match["hours"] or match["wh"] or match["spelt_hours"]) and not match["hourly"]
        names.append(f"{prefix}W{'h' if is_energy else ''}")
    return names


def is_money(text: str) -> bool:
    """Says whether a folded text names a currency, or a price per unit such as "/MWh"."""
    return bool(_EURO.search(text) or _OTHER_MONEY.search(text) or _PER_ENERGY.search(text))


def is_other_money(text: str) -> bool:
    """Says whether a folded text names a currency other than EUR, or a price per anything but MWh or MW."""
    per_other = set(_PER_ENERGY.findall(text)) - {"mwh", "mw"}
    unknown = {code for codes in _CURRENCY.findall(text) for code in codes} - _NO_CURRENCY
    return bool(_OTHER_MONEY.search(text) or per_other or unknown)


def is_unit(text: str) -> bool:
    """Says whether a folded text consists only of known units and currencies."""
    rest = _PER_ENERGY.sub(" ", text)
    for pattern in (_POWER, _NO_POWER, _EURO, _OTHER_MONEY):
        rest = pattern.sub(" ", rest)
    return rest != text and not re.search(r"\w", rest)


def is_unit_column(column: Column) -> bool:
    """Says whether a remaining column gives units, by its header or by holding nothing else."""
    if column.is_taken or column.is_passed_over:
        return False
    has_only_units = column.distinct and all(is_unit(folded(value)) for value in column.distinct)
    return bare(column.name) in _COLUMNS or bool(has_only_units)


def is_euro(text: str) -> bool:
    """Says whether a folded text names the euro."""
    return bool(_EURO.search(text))


def is_no_plain_unit(header: str) -> bool:
    """Recognises a multiple of a unit, and a unit of anything but active power."""
    return bool(_MULTIPLE.search(header) or _NO_POWER.search(header))


def speaks_of_energy(header: str) -> bool:
    """Says whether a folded header has the word for energy."""
    return bool(_ENERGY.search(header))


def of_remark(remark: Remark) -> Wording:
    """Sorts a remark's units into those that it states for the table and those that it only mentions."""
    text = remarks.without_days(remark.text)
    if remark.kind == "total":  # a sum of power is energy, so only the unit's size tells anything
        return Wording("", re.sub(r"(?<=w)h\b", "", _PER_ENERGY.sub(" ", text)))
    rest = _AMOUNTS.sub(" ", text)
    labelled = _UNIT_LABEL.findall(text)
    stated = labelled + [unit for unit in _STATEMENT.findall(rest) if is_unit(unit)]
    # In "Volume (kWh); 1234" the unit is the amount's, and may be the table's too.
    doubtful = [unit for unit in _STATEMENT.findall(text) if is_unit(unit)]
    is_other = any(not (powers(unit) or is_money(unit)) for unit in stated)
    return Wording(" ; ".join(stated), " ; ".join([rest, *doubtful]), is_other)

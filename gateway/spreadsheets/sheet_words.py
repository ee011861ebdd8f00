"""What a trading sheet says in words about its side and its units, which must agree with how it is read."""

import re

from gateway.market.errors import Fault
from gateway.spreadsheets.sheets import Cell, Table, bare, folded

_BUY = r"(?:buy(?:s|ing)?|bought|purchases?|nakup(?:y|u|it|n[aeuy]\w*)?|kupa|kupit)"
_SELL = r"(?:sell(?:s|ing)?|sold|sales?|predaj(?:a|e|u|n[aeuy]\w*)?|predat|prodej)"
_AND = r"\s*(?:[/&-]|a|and|or|alebo)\s*"
_BOTH = re.compile(rf"{_BUY}{_AND}{_SELL}|{_SELL}{_AND}{_BUY}")  # as in "Buy/Sell", which names neither
_LETTERS = {"b": "buy", "n": "buy", "s": "sell"}  # P may be purchase or predaj
_SIDE_HEADERS = ("side", "direction", "smer", "strana", "b/s", "n/p")

_OTHER_SIZE = r"[kg]wh?|wh|(?<=[(\[])w"  # a lone W may be an EIC's
_OTHER_MONEY = r"kc|czk|usd|gbp|chf|huf|ft|pln|zl|skk|ct|cent(?:s|y|ov)?|[$£]"
_ENERGY = r"(?<!/)(?<!/ )(?<!per )(?<!za )mw[ .]?h(?!/h)"


def _has(pattern: str, text: str) -> bool:
    return bool(re.search(rf"(?<![a-z])(?:{pattern})(?![a-z])", text))


def sides(text: str) -> set[str]:
    """Those that a folded text names."""
    return {side for side, words in (("buy", _BUY), ("sell", _SELL)) if _has(words, text)}


def is_side_column(table: Table, header: Cell) -> bool:
    name = bare(folded(header.text))
    is_named = name in _SIDE_HEADERS or bool(_BOTH.fullmatch(name))
    return is_named and not any(re.search(r"\d", row[header.column].text) for row in table.rows)


def check_side_columns(table: Table, side: str) -> None:
    for header in (each for each in table.header if is_side_column(table, each)):
        for cell in (row[header.column] for row in table.rows):
            if (text := folded(cell.text)) and sides(_LETTERS.get(text, text)) != {side}:
                table.fault(cell, f"{cell.text[:40]!r} does not say {side}, and this row would go as a {side}")
                break


def check_one_side(table: Table, side: str) -> None:
    """Nothing in or around the table may name the other side."""

    def names_other(text: str) -> bool:
        return bool(sides(_BOTH.sub(" ", folded(text))) - {side})

    cause = f"is for the other side, and this is a {side} order"
    check_side_columns(table, side)
    if names_other(table.name):
        table.faults.append(Fault((), f"The sheet {table.name!r} {cause}."))
    columns = [
        [header, *(row[header.column] for row in table.rows)]
        for header in table.header
        if not is_side_column(table, header)
    ]
    for cells in (table.remarks, *columns):
        if cell := next((each for each in cells if names_other(each.text)), None):
            table.fault(cell, f"{cell.text[:40]!r} {cause}")


def check_power(table: Table, header: Cell, minutes: int) -> None:
    """Only over an hour are MWh and MW the same number."""
    wrong = _OTHER_SIZE if minutes == 60 else f"{_OTHER_SIZE}|{_ENERGY}"
    for cell, text in _unit_texts(table, header, r"mwh?"):
        if _has(wrong, text):
            table.fault(cell, f"{cell.text[:60]!r}: quantities must be in MW")


def check_price(table: Table, header: Cell) -> None:
    for cell, text in _unit_texts(table, header, r"euro?|€"):
        per_mwh = re.findall(r"([a-z]+) ?/ ?mwh", text)
        if _has(rf"{_OTHER_MONEY}|[kg]wh", text) or set(per_mwh) - {"eur", "euro", "price", "cena", "mw"}:
            table.fault(cell, f"{cell.text[:60]!r}: prices must be in EUR/MWh")


def _unit_texts(table: Table, header: Cell, right: str) -> list[tuple[Cell, str]]:
    """The header and, unless that has the right unit, the titles. "PV 500 kW" in one is an amount, not a unit."""
    text = folded(header.text)
    titles = [] if _has(right, text) else [cell for cell in table.remarks if cell.row < header.row]
    return [(header, text), *((cell, re.sub(r"\d ?[a-z/]+", " ", folded(cell.text))) for cell in titles)]

"""The words for buying and selling."""

import re
from typing import Any, Literal

from gateway.spreadsheets.cells import bare, folded, word
from gateway.spreadsheets.sheets import Column, Remark, Sheet

Side = Literal["buy", "sell"]

_BUY = r"(?:buy(?:s|ing)?|bought|purchases?|nakup(?:y|u|it|n[aeuy]\w*)?|kupa|kupit)"
_SELL = r"(?:sell(?:s|ing)?|sold|sales?|predaj(?:a|e|u|n[aeuy]\w*)?|predat|prodej)"
_AND = r"\s*(?:[/&-]|a|and|or|alebo)\s*"
_BOTH = re.compile(rf"{_BUY}{_AND}{_SELL}|{_SELL}{_AND}{_BUY}")  # as in "Buy/Sell", which names neither
_WORDS: dict[Side, re.Pattern[str]] = {"buy": word(_BUY), "sell": word(_SELL)}
_LETTERS = {"b": "buy", "n": "buy", "s": "sell"}  # P may be purchase or predaj
_HEADERS = ("side", "direction", "smer", "strana", "b/s", "n/p")


def named(text: str) -> set[Side]:
    """Finds the sides that a folded text names."""
    return {side for side, pattern in _WORDS.items() if pattern.search(text)}


def of_cell(value: Any) -> Side | None:
    """Reads the side that a cell gives by a word or a letter. None unless it gives exactly one."""
    text = folded(value)
    sides = named(_LETTERS.get(text, text))
    return sides.pop() if len(sides) == 1 else None


def columns(sheet: Sheet) -> list[Column]:
    """Finds the columns that give each row's side, by their header or by holding nothing but sides."""

    def is_one(column: Column) -> bool:
        if bare(column.name) in _HEADERS or _BOTH.fullmatch(bare(column.name)):
            return not column.holds_numbers
        return bool(column.distinct) and all(re.fullmatch(f"{_BUY}|{_SELL}", folded(v)) for v in column.distinct)

    return list(filter(is_one, sheet.others))


def keep_rows(sheet: Sheet, side: Side) -> bool:
    """Drops the rows that a column gives to the other side, and says whether there were any."""
    if not (column := sheet.take_one(columns(sheet))):
        return False
    meanings = {value: of_cell(value) for value in column.distinct}
    has_both = {"buy", "sell"} <= set(meanings.values())
    blank = sheet.blank_rows([other for other in sheet.columns[1:] if other.holds_numbers]) if has_both else set()
    for row, value in enumerate(column.values):
        is_unsaid = value not in meanings and (not has_both or row in blank)
        if not is_unsaid and meanings.get(value) != side and not (has_both and meanings.get(value)):
            cell = sheet.cell(column, row)
            sheet.fault(cell, f"{cell.quoted} does not say {side}, and this row would go as a {side}")
            break
    sheet.refuse()
    if has_both:
        sheet.keep(row for row, value in enumerate(column.values) if meanings.get(value) == side)
        sheet.notes.append("Passed over the rows of the other side.")
    return has_both


def of_remark(remark: Remark) -> set[Side]:
    """Finds the sides that a remark names. "Buy/Sell" names neither."""
    return named(_BOTH.sub(" ", remark.text))


def check_remarks(sheet: Sheet, side: Side) -> None:
    """Faults each remark that names the other side."""
    for remark in sheet.remarks:
        if of_remark(remark) - {side}:
            cause = f"{remark.cell.quoted} is for the other side, and the table is read as a {side}"
            sheet.fault(remark, f"{cause}. If that is meant, {remark.way_out}")

"""Numbers as people write them. One that could be read in two ways is refused."""

import re
from collections.abc import Iterator
from decimal import Decimal
from functools import cached_property
from typing import Any

from gateway.market import decimals
from gateway.market.errors import Unreadable
from gateway.spreadsheets.cells import Formatted, Unusable, compact, folded, text_of
from gateway.spreadsheets.sheets import Column, Sheet

_PLAIN = re.compile(r"-?[0-9]{1,12}(?:[.,][0-9]{1,20})?")
_EITHER = re.compile(r"[+-]?[1-9]\d{0,2}[.,]\d{3}")  # 1,234: thousands or decimals
_GROUPED = re.compile(r"([+-]?\d{1,3}(?:([.,])\d{3})+)(?!\2)[.,](\d+)")
_SPACED = re.compile(r"\D*\d{1,3}([\s'\u2019]\d{3})+([.,]\d*)?")
_AMOUNT = re.compile(
    r"(?P<before>[€$£]|eur )?\s*(?P<number>[-+\u2212\u2013]?\s?[.,]?\d(?:[\d.,\s'\u2019\u200b]*\d)?[.,]?(?:e[-+]?\d+)?)"
    r"\s*(?P<after>(?:[€$£%]|[^\W\d_]{1,4})(?: ?/ ?[a-z]{1,3})?)?",
    re.IGNORECASE,
)


def split_amount(value: Any) -> tuple[Any, str] | None:
    """Splits a number from the folded unit that its cell or its format has. None if it is no number."""
    if isinstance(value, float) or (isinstance(value, str) and _PLAIN.fullmatch(value)):
        return value, ""
    if isinstance(value, Formatted):
        return (value.value, folded(value.words)) if isinstance(value.value, float) else None
    if isinstance(value, str) and (amount := _AMOUNT.fullmatch(text_of(value))):
        return amount["number"], folded(f"{amount['before'] or ''} {amount['after'] or ''}")
    return None


def require_amount(value: Any) -> tuple[Any, str]:
    """Splits a number from its folded unit, and raises Unreadable if it is no number."""
    if amount := split_amount(value):
        return amount
    raise Unreadable(value.cause if isinstance(value, Unusable) else f"{text_of(value)[:40]!r} is not a number")


class NumberReader:
    """Reads the numbers of one table, which all have the same decimal mark."""

    def __init__(self, sheet: Sheet) -> None:
        self._sheet = sheet
        self._has_whole_numbers: dict[Column, bool] = {}

    def read(self, written: float | str, column: Column, places: int) -> Decimal:
        """Reads a number without its unit. `places` is what it should have. Raises Unreadable."""
        text = repr(written) if isinstance(written, float) else self._with_point(written, column, places)
        try:
            return decimals.parse(text)
        except Unreadable:
            raise Unreadable(f"{text_of(written)[:40]!r} is not a number") from None

    def _with_point(self, written: str, column: Column, places: int) -> str:
        text = written
        if not _PLAIN.fullmatch(written):
            if re.search(r"\d[\s'\u2019]+\d", written) and not _SPACED.fullmatch(written):
                return written  # not grouped by thousands, so no number
            text = _digits(written)
            if grouped := _GROUPED.fullmatch(text):
                return f"{grouped[1].replace(grouped[2], '')}.{grouped[3]}"
        if _EITHER.fullmatch(text) and not self._is_decimal_mark(text[-4], column, places):
            whole = text.replace(text[-4], "")
            fraction = decimals.plain(Decimal(text.replace(",", ".")))
            raise Unreadable(f"{written} could be {whole} or {fraction}. Write it without a thousands separator")
        return text.replace(",", ".")

    def _is_decimal_mark(self, mark: str, column: Column, places: int) -> bool:
        if self.decimal_marks:
            return self.decimal_marks == {mark}
        if self._sheet.delimiter == ",":
            return mark == "."
        # Beside whole numbers such as 750, or where three places are too many, 1.500 may well be 1500.
        if column not in self._has_whole_numbers:
            self._has_whole_numbers[column] = any(text.isdecimal() and text.strip("0") for text in _written(column))
        return places >= 3 and not self._has_whole_numbers[column]

    @cached_property
    def decimal_marks(self) -> set[str]:
        """The marks that some number in the table can only be using as a decimal one."""
        marks = set[str]()
        for column in self._sheet.columns:
            if column.holds_times or str not in set(map(type, column.all_values)):
                continue
            for text in _written(column):
                mark = text.rstrip("0123456789")[-1:]
                if mark in (".", ",") and mark not in marks and text.count(mark) == 1 and not _EITHER.fullmatch(text):
                    marks.add(mark)
        return marks


def _written(column: Column) -> Iterator[str]:
    for value in set(column.all_values):
        if amount := split_amount(value):
            yield value if amount[0] is value and isinstance(value, str) else _digits(amount[0])


def _digits(number: Any) -> str:
    return re.sub(r"['\u2019]", "", compact(number))

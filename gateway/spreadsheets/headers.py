"""Finding the header of a table among titles, and joining a header that takes two rows."""

import re
from collections.abc import Sequence
from itertools import pairwise
from typing import Any, NamedTuple

from gateway.spreadsheets import stamps
from gateway.spreadsheets.cells import bare, column_index, compact, folded, text_of
from gateway.spreadsheets.options import SheetOptions

Row = list[Any]

SEARCHED_ROWS = 100

_LONGEST_NAME = 2000
_FEWEST_UNNAMED_PERIODS = 20  # so many in a row are a header even without a word before them
_NUMBER = re.compile(r"[-+]?[\d.,]+")


class Header(NamedTuple):
    """A table's column names, and where they stand among the rows."""

    row: int  # its index, or -1 if the table has none
    names: Row
    key: int  # the index of the column that it was found by
    titles: int  # the number of rows above it
    body: int  # the index of the first row under it
    periods_from: int | None = None  # the index of the first period, if they run across


def is_key_value(value: Any) -> bool:
    """Tells a period, a time or an EIC from a word."""
    return text_of(value)[:1].isdigit() or stamps.looks_like_time(value)


class Finder:
    """Finds the header of a table by the name of a key column, such as Period."""

    def __init__(self, keys: Sequence[str], options: SheetOptions, *, by_period: bool) -> None:
        self._keys = keys
        self._by_period = by_period
        self._left = options.area.columns.start
        self._named = [column for role, column in options.namings if folded(role) in keys]

    def find(self, rows: list[Row]) -> Header | None:
        """Takes the first row that names a key column and has data under it, or else the first that names one."""
        rows = rows[: SEARCHED_ROWS + 5]
        keys = {index: key for index, row in enumerate(rows[:SEARCHED_ROWS]) if (key := self._key(row)) is not None}
        for index, row in enumerate(rows[:SEARCHED_ROWS]):
            key = keys.get(index)
            has_data = key is not None and self._has_data(rows, index, key, keys)
            if self._by_period and (across := self._across(row, index, key, has_data)):
                return across
            if key is not None and has_data:
                return self._joined(rows, index, key)
        if by_letter := self._by_letter(rows):
            return by_letter
        return next((self._joined(rows, index, key) for index, key in keys.items()), None)

    def _key(self, row: Row) -> int | None:
        names = {index: name for index, value in enumerate(row) if (name := folded(text_of(value)[:_LONGEST_NAME]))}
        if self._by_period and len(names) < 2:  # a line such as "Period" above the table is no header
            return None
        wanted = [*map(folded, self._named), *self._keys]
        ranked = [
            (wanted.index(known), index)
            for index, name in names.items()
            if (known := name if name in wanted else bare(name)) in wanted and not name.endswith(":")
        ]
        return min(ranked)[1] if ranked else None

    @staticmethod
    def _has_data(rows: list[Row], index: int, key: int, keys: dict[int, int]) -> bool:
        """Says whether data comes before any other header, which tells a header from a title like "Date;1.1.2027"."""
        for below, row in enumerate(rows[index + 1 :], index + 1):
            if below in keys and row != rows[index]:
                return False
            if key < len(row) and is_key_value(row[key]) and sum(map(bool, map(compact, row))) >= min(len(row), 2):
                return True
            if below > index + 3 and key < len(row) and is_key_value(row[key]):  # as in an empty template
                return True
        return False

    def _across(self, row: Row, index: int, key: int | None, has_data: bool) -> Header | None:
        periods = [column for column, value in enumerate(row) if value != "" and _is_period(value)]
        if not periods or not periods[0] or any(right != left + 1 for left, right in pairwise(periods)):
            return None
        counts_periods = key is not None and key < periods[0] and not _is_day_name(row[key])
        if (counts_periods and not has_data and len(periods) > 1) or (
            len(periods) >= _FEWEST_UNNAMED_PERIODS and not is_key_value(row[0]) and not (counts_periods and has_data)
        ):
            return Header(index, row, key if key is not None and counts_periods else -1, index, index + 1, periods[0])
        return None

    def _by_letter(self, rows: list[Row]) -> Header | None:
        """Takes the row above the first period in the column that --column names by its letter."""
        for letters in (column for column in self._named if re.fullmatch("[A-Za-z]{1,3}", column)):
            key = column_index(letters) - self._left
            for index, row in enumerate(rows):
                if 0 <= key < len(row) and is_key_value(row[key]) and len(row) > self._by_period:
                    if index and sum(map(bool, map(compact, rows[index - 1]))) > self._by_period:
                        return self._joined(rows, index - 1, key)
                    return Header(index - 1, [""] * len(row), key, index, index)
        return None

    def _joined(self, rows: list[Row], index: int, key: int) -> Header:
        """Joins a row of units or names under the header to it, or else a row of groups above it."""
        names = [*rows[index], *[""] * (key + 1 - len(rows[index]))]
        below = next((n for n in range(index + 1, len(rows)) if any(map(compact, rows[n]))), None)
        if below and _is_second_row(rows[below], names, key):
            under = [text_of(value) for value in rows[below]] + [""] * len(names)
            groups = _spread(names + [""] * (len(rows[below]) - len(names)), key)
            names = [
                f"{group} ({name})" if group and name else name or (names[n] if n < len(names) else "")
                for n, (group, name) in enumerate(zip(groups, under, strict=False))
            ]
            return Header(index, names, key, index, below + 1)
        words = [folded(name) for name in names if compact(name)]
        if index and len(set(words)) < len(words) and sum(map(bool, map(compact, rows[index - 1][key + 1 :]))) > 1:
            groups = _spread([*rows[index - 1], *[""] * len(names)], key)
            if not any(groups[: key + 1]) or groups[key] == text_of(names[key]):
                names = [
                    f"{groups[n]} {text_of(name)}" if n > key and groups[n] and compact(name) else name
                    for n, name in enumerate(names)
                ]
                return Header(index, names, key, index - 1, index + 1)
        return Header(index, names, key, index, index + 1)


def _is_period(value: Any) -> bool:
    text = folded(text_of(value)[:100])
    if _NUMBER.fullmatch(text):
        return bool(re.fullmatch(r"0?\d\d?\.?|100", text))
    return stamps.looks_like_time(value) and bool(re.match(r"[a-z]|\d\d?[:-]\d\d?(?![\d-]*-\d{4})|.*\d:\d", text))


def _is_day_name(value: Any) -> bool:
    return bool(re.search(r"\b(day|date|den|datum)\b", folded(value)))


def _is_second_row(row: Row, names: Row, key: int) -> bool:
    filled = {index: text for index, value in enumerate(row) if (text := compact(value))}
    first_name = next((index for index, name in enumerate(names) if compact(name)), 0)
    is_title = len(filled) == 1 and min(filled) <= first_name
    has_values = any(_NUMBER.fullmatch(text) for text in filled.values()) or is_key_value(filled.get(key, ""))
    is_same = list(map(text_of, row)) == list(map(text_of, names))
    return not (is_title or has_values or is_same or len(names) < 2 or any(map(str.isdigit, filled.get(key, ""))))


def _spread(row: Row, key: int) -> list[str]:
    """Repeats each name over the blank cells to its right, as a merged cell shows it."""
    names: list[str] = []
    for index, value in enumerate(row):
        names.append(text_of(value) or (names[-1] if index > key + 1 else ""))
    return names

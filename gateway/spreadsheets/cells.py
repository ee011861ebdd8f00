"""A cell, its place, and its value as text."""

import re
import unicodedata
from datetime import date, datetime, time, timedelta
from functools import lru_cache
from typing import Any, NamedTuple

MOST_ROWS, MOST_COLUMNS = 2**20, 2**14  # Excel's own

_BLANKS = re.compile(r"[\s\u200b\ufeff]")
_FLAGS = dict.fromkeys(("yes", "y", "true", "1", "1.0", "a", "ano", "pravda"), True)
_FLAGS |= dict.fromkeys(("no", "n", "false", "0", "0.0", "nie", "nepravda"), False)


class Formatted(NamedTuple):
    """A value whose number format shows words beside it, as 500 is shown as "500 kW"."""

    value: Any
    words: str


class Unusable(NamedTuple):
    """Stands for a value that must not be taken for what it seems, such as a formula's error."""

    cause: str


class Cell(NamedTuple):
    """A value with its position in the file."""

    row: int  # from 0
    column: int  # from 0
    value: Any

    @property
    def text(self) -> str:
        """The value as a CSV file would have it."""
        return text_of(self.value)

    @property
    def quoted(self) -> str:
        """The start of the text in quotes, for a message."""
        return repr(self.text[:60])

    @property
    def place(self) -> str:
        """The position in words, such as "row 4, column B"."""
        return f"row {self.row + 1}, column {column_letters(self.column)}"

    @property
    def address(self) -> str:
        """The position as a spreadsheet writes it, such as B4."""
        return f"{column_letters(self.column)}{self.row + 1}"


def column_letters(index: int) -> str:
    """Turns a column's index into its letters: 0 is A, and 26 is AA."""
    return (column_letters(index // 26 - 1) if index > 25 else "") + chr(ord("A") + index % 26)


def column_index(letters: str) -> int:
    """Turns a column's letters into its index: A is 0, and AA is 26."""
    number = 0
    for letter in letters.upper():
        number = number * 26 + ord(letter) - ord("A") + 1
    return number - 1


def text_of(value: Any) -> str:
    """Shows a value as a CSV file would have it, so that both kinds of file are read by the same code."""
    match value:
        case str():
            return value.strip().strip("\u200b\ufeff")
        case float():
            return repr(value).removesuffix(".0")
        case Formatted():
            return f"{text_of(value.value)} {value.words}"
        case Unusable():
            return "#N/A"
        case timedelta():  # how a workbook keeps 24:00
            return "{}:{:02}".format(*divmod(round(value.total_seconds() / 60), 60))
        case time():
            return text_of(timedelta(hours=value.hour, minutes=value.minute, seconds=value.second))
        case datetime() if value.year > 1900:  # rounded, as a time that was filled down drifts by a millisecond
            return f"{value.date()} {text_of(value.time())}"
        case datetime():
            return text_of(value.time())
        case date() if value.year <= 1900:  # 24:00 in a format for the time of day
            return "24:00"
    return str(value)


def compact(value: Any) -> str:
    """Gives the text without blanks, and with a plain minus sign."""
    if (text := text_of(value)).isalnum():  # as most cells of a large file are
        return text
    return _BLANKS.sub("", text).replace("\u2212", "-").replace("\u2013", "-")


def folded(value: Any) -> str:
    """Gives the text without accents, letter case and extra blanks, to compare words."""
    text = text_of(value)
    if not text.isascii():
        text = _unaccented(text)
    return " ".join(text.replace("_", " ").lower().split())


@lru_cache(maxsize=1024)
def _unaccented(text: str) -> str:
    letters = unicodedata.normalize("NFKD", re.sub("[\u2010-\u2015\u2212]", "-", text))
    return "".join(letter for letter in letters if unicodedata.category(letter) not in ("Mn", "Cf"))


def flag(value: Any) -> bool | None:
    """Reads yes or no. None if it is neither."""
    return _FLAGS.get(folded(value))


def bare(name: str) -> str:
    """Gives a folded header without its unit in brackets."""
    before, *unit = re.split(r"[(\[]", name, maxsplit=1)
    return before.rstrip() if unit else name.rstrip(" :*.")


def word(pattern: str) -> re.Pattern[str]:
    """Compiles a pattern that matches only whole words of a folded text. Digits may touch them."""
    return re.compile(rf"(?<![a-z])(?:{pattern})(?![a-z])")

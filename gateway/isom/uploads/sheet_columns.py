"""Finds which columns of a file of interval values give values, qualities and registers, and for what."""

import re
from dataclasses import dataclass, field
from datetime import date
from typing import NamedTuple

from gateway.isom import point_cells
from gateway.isom.uploads.models import Direction
from gateway.market.errors import Unreadable
from gateway.spreadsheets import remarks
from gateway.spreadsheets.cells import bare, folded, word
from gateway.spreadsheets.sheets import Column, Sheet

DIRECTIONS: dict[str, Direction] = dict.fromkeys(("consumption", "odber", "spotreba", "ps15", "1.5.0"), "consumption")
DIRECTIONS |= dict.fromkeys(("production", "dodavka", "vyroba", "pm15", "2.5.0"), "production")
SUBSTITUTED = dict.fromkeys(("measured", "namerane", "namerana"), False)
SUBSTITUTED |= dict.fromkeys(("substituted", "nahradne", "nahradna"), True)

_QUALITY = word("quality|kvalita")
_REGISTER = word("register")
_REACTIVE = word(r"jalov[a-z]+|reactive|[km]?varh?")
_FILLER = word(r"cinn[aye]|active|vykon|power|mean|stredny|in|v|[kmg]w ?h?|15 ?min|value|hodnota")
_VALUE = ("value", "hodnota")
_NOT_QUALITY = ("substituted", "status", "stav", "flag", "priznak")


class ColumnTopic(NamedTuple):
    """What a header says that its column is about. The rows say the rest."""

    direction: Direction | None
    point: str | None = None
    day: date | None = None


@dataclass
class ColumnsByTopic:
    """The columns of each kind, by what they are about."""

    values: dict[ColumnTopic, Column] = field(default_factory=dict)
    qualities: dict[ColumnTopic, Column] = field(default_factory=dict)
    registers: dict[ColumnTopic, Column] = field(default_factory=dict)

    def quality_of(self, subject: ColumnTopic) -> Column | None:
        """Returns the column that most nearly gives the quality of those values."""
        alike = (subject, subject._replace(direction=None), ColumnTopic(subject.direction), ColumnTopic(None))
        return next((self.qualities[other] for other in alike if other in self.qualities), None)


def _meaning(column: Column) -> tuple[str, Direction | None] | None:
    """Gives the kind of column and its direction. None unless every word before the brackets is known."""
    text = remarks.without_days(column.name)
    rest = _FILLER.sub(" ", _REGISTER.sub(" ", _QUALITY.sub(" ", bare(text))))
    names = re.findall(r"\d\.\d+\.\d|\w+", rest)
    directions = {DIRECTIONS.get(name) for name in names}
    directions |= {DIRECTIONS[name] for name in re.findall(r"[a-z]+", text) if name in DIRECTIONS}
    if None in directions or len(directions) > 1:
        return None
    direction = directions.pop() if directions else None
    if _QUALITY.search(text) or _REGISTER.search(text):
        return "qualities" if _QUALITY.search(text) else "registers", direction
    return ("values", direction) if direction or bare(text) in _VALUE else None


def holds_values(sheet: Sheet) -> bool:
    """Whether a sheet has a column of values that is not empty."""
    return any(column.distinct and (_meaning(column) or ("",))[0] == "values" for column in sheet.others)


def take(sheet: Sheet, *, has_directions: bool) -> ColumnsByTopic:
    """Takes the columns. `has_directions` says that each row names its own."""
    rivals: dict[tuple[str, ColumnTopic], list[Column]] = {}
    for column in sheet.others:
        if not column.role and _REACTIVE.search(bare(remarks.without_days(column.wording))):
            sheet.pass_over(column, "OKTE takes no reactive power")
        elif (meaning := _meaning(column)) and (meaning != ("values", None) or has_directions):
            rivals.setdefault((meaning[0], _subject(sheet, column, meaning[1])), []).append(column)
    columns = ColumnsByTopic()
    for (kind, subject), alike in rivals.items():
        if taken := sheet.take_one(alike):
            getattr(columns, kind)[subject] = taken
    return columns


def _subject(sheet: Sheet, column: Column, direction: Direction | None) -> ColumnTopic:
    points, named_days = point_cells.points_named(column.wording), set[date]()
    try:
        spans = remarks.spans(column.wording, sheet.dates, 2000)
        named_days = {day for span in spans for day in span}
        if spans != remarks.spans(column.wording, sheet.dates, 2004):
            raise Unreadable(f"{column.header.quoted} names a day without its year")
    except Unreadable as error:
        sheet.fault(column.header, str(error))
    if len(points) > 1 or len(named_days) > 1:
        sheet.fault(column.header, f"{column.header.quoted} names several points or days, and a column has one")
    return ColumnTopic(direction, min(points, default=None), min(named_days, default=None))


def doubt(column: Column) -> str | None:
    """Says why a column of text that is not understood may be about the values."""
    texts = [folded(value) for value in column.distinct]
    if bare(column.name) in _NOT_QUALITY or any(map(SUBSTITUTED.get, texts)):
        return "may give the values' quality, as a column named quality would"
    if any(text in DIRECTIONS or _REACTIVE.search(text) for text in texts):
        return "may say what was measured, as a column named direction would"
    return None

"""A table as data, from which both its HTML and its downloads are made. tables.html shows it."""

import re
from collections.abc import Awaitable, Callable, Sequence
from dataclasses import dataclass
from datetime import date, datetime
from decimal import Decimal
from functools import cached_property
from typing import Literal, NamedTuple, TypeAlias

from gateway.console import formats
from gateway.market import days, decimals
from gateway.web import answers
from gateway.web.requests import Query, Request

Tone = Literal["good", "open", "warn", "bad", "plain"]


@dataclass(frozen=True)
class Tag:
    """A word or two in a coloured frame, such as a state."""

    text: str
    tone: Tone = "plain"


@dataclass(frozen=True)
class Link:
    """A cell that leads somewhere. Make `href` with `link` or `here`."""

    value: "Cell"
    href: str


@dataclass(frozen=True)
class Figures:
    """A column of numbers. All get as many decimals as the finest has, and at least `places`."""

    title: str
    places: int = 0
    signed: bool = False


@dataclass(frozen=True)
class Prose:
    """A column of sentences, which may take several lines. A column that is only a title stays on one."""

    title: str


Column: TypeAlias = str | Figures | Prose
Cell: TypeAlias = "str | int | Decimal | date | datetime | days.Period | Tag | Link | list[Cell] | None"


class Piece(NamedTuple):
    """A part of a cell, ready to be shown."""

    text: str
    href: str | None = None
    tone: Tone | None = None


class LaidOut(NamedTuple):
    """A column, ready to be shown."""

    title: str
    style: str  # a class of the stylesheet
    cells: list[list[Piece]]


@dataclass(frozen=True)
class Table:
    """A table. Its `label` names its downloads, so two on a page must differ in it."""

    label: str
    columns: Sequence[Column]
    rows: Sequence[Sequence[Cell]]
    empty: str = "There is nothing to show."  # says why there are no rows
    current: int | None = None  # the row to mark
    next: str | None = None  # the `cursor` of the next page
    # For a list in pages: calls the API's handler with the request that it is given, which asks for the whole table.
    whole: Callable[[Request[Query]], Awaitable[object]] | None = None

    @property
    def name(self) -> str:
        """Its label, as it stands in an address and in a file's name."""
        return slug(self.label)

    @cached_property
    def laid_out(self) -> list[LaidOut]:
        """Its columns, with every cell written out."""
        return [_lay_out(column, [row[index] for row in self.rows]) for index, column in enumerate(self.columns)]

    def for_download(self) -> answers.Table:
        """Returns its rows with numbers and times as such, and without links."""
        header = [column if isinstance(column, str) else column.title for column in self.columns]
        return answers.Table.of_rows(header, ([_plain(cell) for cell in row] for row in self.rows))


def slug(text: str) -> str:
    """Reduces a text to lower-case ASCII letters, digits and dashes."""
    return re.sub(r"[^a-z0-9]+", "-", text.lower()).strip("-")


def _lay_out(column: Column, cells: Sequence[Cell]) -> LaidOut:
    values = [cell.value if isinstance(cell, Link) else cell for cell in cells]
    if isinstance(column, Figures):
        given = (Decimal(decimals.plain(value)) for value in values if isinstance(value, Decimal))
        finest = Figures(column.title, max([column.places, *map(decimals.places, given)]), column.signed)
        return LaidOut(column.title, "number", [_pieces(cell, finest) for cell in cells])
    title, style = (column.title, "prose") if isinstance(column, Prose) else (column, "word")
    return LaidOut(title, style, [_pieces(cell, None) for cell in cells])


def _pieces(cell: Cell, figures: Figures | None) -> list[Piece]:
    match cell:
        case list():
            return [piece for part in cell if part is not None for piece in _pieces(part, figures)]
        case Link():
            return [piece._replace(href=cell.href) for piece in _pieces(cell.value, figures)]
        case Tag():
            return [Piece(cell.text, tone=cell.tone)]
        case days.Period():
            return [Piece(formats.span(cell))]
        case datetime():
            return [Piece(formats.moment(cell))]
        case Decimal() | int() | None if figures:
            return [Piece(formats.number(cell, figures.places, signed=figures.signed))]
        case Decimal():
            return [Piece(formats.number(cell))]
        case None | "":
            return []
    return [Piece(str(cell))]


def _plain(cell: Cell) -> object:
    match cell:
        case list():
            return " ".join(piece.text for piece in _pieces(cell, None))
        case Link():
            return _plain(cell.value)
        case Tag():
            return cell.text
        case days.Period():
            return days.span_text(cell)
    return cell

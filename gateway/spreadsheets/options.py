"""What a user can say about a file, and what a reader says back."""

import re
from collections.abc import Hashable
from datetime import date
from typing import Annotated, Literal, NamedTuple

from pydantic import AfterValidator, Field
from pydantic.json_schema import SkipJsonSchema

from gateway.market.types import Model
from gateway.spreadsheets.cells import MOST_COLUMNS, MOST_ROWS, column_index

DateOrder = Literal["dmy", "mdy"]

_CORNER = r"\$?([A-Z]{1,3})?\$?([1-9]\d{0,6})?"


class Area(NamedTuple):
    """A rectangle of cells, as rows and columns counted from 0."""

    rows: range = range(MOST_ROWS)
    columns: range = range(MOST_COLUMNS)

    @classmethod
    def of(cls, text: str) -> "Area":
        """Reads a range such as B4:F28, B:F or 4:28, or raises ValueError."""
        if corners := re.fullmatch(f"{_CORNER}:{_CORNER}", text.strip().upper()):
            left, top, right, bottom = corners.groups()
            rows = range(int(top or 1) - 1, int(bottom or MOST_ROWS))
            columns = range(column_index(left or "A"), column_index(right or "XFD") + 1)
            if rows and columns and (left or top) and (right or bottom):
                return cls(rows, columns)
        raise ValueError("must be a range such as B4:F28, from its top left to its bottom right")


def _range(text: str) -> str:
    Area.of(text)
    return text


def _naming(text: str) -> str:
    role, _, column = text.partition("=")
    if not (role.strip() and column.strip()):
        raise ValueError("must be a meaning and a column's letter or header, such as quantity=E")
    return text


class SheetOptions(Model):
    """The options that every reader takes."""

    sheet: Annotated[str, Field(max_length=100)] | None = Field(None, description="Read only this sheet")
    range: Annotated[str, AfterValidator(_range)] | None = Field(None, description="Read only this, such as B4:F28")
    column: list[Annotated[str, Field(max_length=200), AfterValidator(_naming)]] = Field(
        [], max_length=100, description="Names a column by its letter or header, such as quantity=E. Repeatable"
    )
    ignore_others: bool = Field(False, description="Pass over the columns that are not understood")
    dates: DateOrder | None = Field(None, description="The order of day and month in a date such as 03/04/2027")

    @property
    def area(self) -> Area:
        """The cells to read: those of `range`, or else all."""
        return Area.of(self.range) if self.range else Area()

    @property
    def namings(self) -> list[tuple[str, str]]:
        """Each meaning with the column that has it."""
        return [(role.strip(), column.strip()) for role, _, column in (text.partition("=") for text in self.column)]


class Source(Model):
    """What was read from a file, for a preview."""

    sheet: str | None = Field(description="Null for CSV")
    range: str
    units: list[str] = []
    first: date | None = Field(None, alias="from")
    last: date | None = Field(None, alias="to")
    notes: list[str] = []
    columns: SkipJsonSchema[list[int]] = Field([], exclude=True)  # those that were read, within the range

    @property
    def cells(self) -> Hashable:
        """What tells the cells that were read from any others of the file."""
        return self.sheet, self.range, tuple(self.columns)

    @classmethod
    def of_all(cls, sources: list["Source"]) -> "Source":
        """Sums up several sheets of one workbook."""
        return cls(
            sheet=", ".join(source.sheet for source in sources if source.sheet) or None,
            range=", ".join(dict.fromkeys(source.range for source in sources)),
            units=list(dict.fromkeys(unit for source in sources for unit in source.units)),
            first=min((source.first for source in sources if source.first), default=None),
            last=max((source.last for source in sources if source.last), default=None),
            notes=list(dict.fromkeys(note for source in sources for note in source.notes)),
        )

    def lines(self) -> list[str]:
        """Words it as sentences for a terminal or a page."""
        sheet = f"sheet {self.sheet!r}, " if self.sheet else ""
        span = f" for {self.first}{'' if self.last == self.first else f' to {self.last}'}" if self.first else ""
        units = [f"Units: {'; '.join(self.units)}."] if self.units else []
        return [f"Read {sheet}range {self.range}{span}.", *units, *self.notes]

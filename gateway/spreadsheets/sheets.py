"""A table that was found in a file, with what stands around it and the faults found so far."""

import re
from collections.abc import Collection, Iterable, Sequence
from dataclasses import dataclass, field
from datetime import date
from functools import cached_property
from typing import Any, Literal, NamedTuple

from gateway.market.errors import Fault, Invalid, refuse
from gateway.spreadsheets import short_days
from gateway.spreadsheets.cells import Cell, Unusable, bare, column_letters, compact, folded
from gateway.spreadsheets.dates import DATE, DateReader
from gateway.spreadsheets.options import SheetOptions, Source

MOST_FAULTS = 10_000
EIC = re.compile(r"(?<![0-9a-z-])\d\d[a-z][0-9a-z-]{13}(?![0-9a-z-])")  # in a folded text

_MOST_FAULTS_TOLD = 50
_AMOUNT = re.compile(r"[€$]?[-+.,]*\d[-+\d.,']*(e[-+]?\d+)?([kmg]?wh?|%|(€|eur|kč|czk)(/[km]wh)?)?", re.IGNORECASE)


class Remark(NamedTuple):
    """Text that is no part of the table's data, and may bear on its meaning all the same."""

    kind: Literal["name", "title", "total", "header", "cell", "note"]  # a footer counts as a title
    cell: Cell  # holds the text of the whole row for a title or a total

    @property
    def text(self) -> str:
        """The folded text. In a sheet's name and a title, short forms of days are spelled out."""
        if self.kind not in ("name", "title"):
            return folded(self.cell.value)
        text = folded(short_days.with_weekday(str(self.cell.value)))
        return short_days.of_name(text) if self.kind == "name" else short_days.of_title(text)

    @property
    def way_out(self) -> str:
        """The advice on how to keep this remark from being read."""
        if self.kind == "name":
            return "rename the sheet"
        if self.kind == "header":
            return "rename the column"
        if self.kind in ("cell", "note"):
            return f"pass the column over with --column note={column_letters(self.cell.column)}"
        return "leave it out with --range"


@dataclass(eq=False)
class Column:
    """A column of the table. Where the periods run across, it is a row of the file."""

    position: int  # in the file, from 0
    header: Cell
    values: Sequence[Any]
    is_hidden: bool = False
    role: str | None = None  # as --column gives it
    is_taken: bool = False  # by a reader
    is_passed_over: bool = False
    is_ignored: bool = False  # passed over without being understood
    holds_times: bool = False

    def __post_init__(self) -> None:
        self.all_values = self.values  # also of the rows for other days
        self.wording = folded(self.header.value)  # a reader cuts out the names, which could look like units

    @property
    def name(self) -> str:
        """The meaning that --column gives it, or else its folded header."""
        return self.role or self.wording

    @cached_property
    def distinct(self) -> dict[Any, int]:
        """Each value that is not blank, with its first row."""
        rows = dict(zip(reversed(self.values), range(len(self.values) - 1, -1, -1), strict=True))
        return {value: rows[value] for value in dict.fromkeys(self.values) if type(value) is float or compact(value)}

    @property
    def holds_numbers(self) -> bool:
        """Whether any cell is a number, with or without a unit, and not a date."""
        texts = map(compact, self.distinct)
        return any(_AMOUNT.fullmatch(text) and (text.isdigit() or not re.fullmatch(DATE, text)) for text in texts)


@dataclass
class Sheet:
    """A table in a file. Readers note each fault here and go on, so that one answer lists them all."""

    name: str  # empty for CSV
    options: SheetOptions
    dates: DateReader
    delimiter: str | None = None
    across: bool = False
    columns: list[Column] = field(default_factory=list)
    lines: Sequence[int] = ()  # each row's position in the file, from 0
    hidden_lines: Collection[int] = ()
    remarks: list[Remark] = field(default_factory=list)
    is_one_of_several: bool = False
    faults: dict[Fault, None] = field(default_factory=dict)
    units: dict[str, None] = field(default_factory=dict)  # for the preview, as are the notes
    notes: list[str] = field(default_factory=list)
    _has_lost_top: bool = False

    def cell(self, column: Column, row: int) -> Cell:
        """Returns a row's cell in a column, with its position in the file."""
        place = (column.position, self.lines[row]) if self.across else (self.lines[row], column.position)
        return Cell(*place, column.values[row])

    def letter(self, column: Column) -> str:
        """Gives what --column calls it."""
        return str(column.position + 1) if self.across else column_letters(column.position)

    def fault(self, where: Cell | Remark | None, cause: str) -> None:
        """Notes a fault, and raises Invalid only once there are too many to go on."""
        place = [f"sheet {self.name!r}"] if self.is_one_of_several else []
        if isinstance(where, Remark) and where.kind == "name":
            place = ["the sheet's name"]
        elif where:
            place.append((where.cell if isinstance(where, Remark) else where).place)
        self.faults[Fault((", ".join(place),) if place else (), cause)] = None
        if len(self.faults) > MOST_FAULTS:
            stopped = Fault((), f"Reading stopped after {MOST_FAULTS} faults.")
            raise Invalid([*list(self.faults)[:_MOST_FAULTS_TOLD], stopped])

    def refuse(self) -> None:
        """Raises Invalid if there are faults."""
        refuse_some(self.faults)

    @property
    def others(self) -> list[Column]:
        """The columns that are neither taken nor passed over."""
        return [column for column in self.columns if not (column.is_taken or column.is_passed_over)]

    def named(self, names: Collection[str]) -> list[Column]:
        """Returns the remaining columns that have one of these folded names."""
        return [column for column in self.others if bare(column.name) in names]

    def take(self, names: Collection[str]) -> Column | None:
        """Takes the one column that has one of these folded names."""
        return self.take_one(self.named(names))

    def take_one(self, rivals: Sequence[Column]) -> Column | None:
        """Takes one of several columns that mean the same. One that --column names goes before the others."""
        if not rivals:
            return None
        first, *rest = sorted(rivals, key=lambda column: not column.role)
        first.is_taken = True
        for column in rest:
            if first.role and not column.role:
                self.pass_over(column, f"--column names {first.header.quoted} instead")
            else:
                column.is_taken = True
                cause = f"{column.header.quoted} says the same as {first.header.quoted}"
                self.fault(column.header, f"{cause}. Pass one over with --column note={self.letter(column)}")
        return first

    def pass_over(self, column: Column, why: str) -> None:
        """Leaves a column unread, and notes why for the preview."""
        column.is_passed_over = True
        kind = "row" if self.across else "column"
        self.notes.append(f"Passed over {kind} {self.letter(column)}, {column.header.quoted}: {why}.")

    def blank_rows(self, columns: Sequence[Column]) -> set[int]:
        """Finds the rows that have nothing in any of these columns."""
        rows = set(range(len(self.lines)))
        for column in columns:
            blanks = set(column.values) - column.distinct.keys()
            rows = {row for row in rows if column.values[row] in blanks} if blanks else set()
        return rows

    def keep(self, rows: Iterable[int]) -> None:
        """Drops all other rows, such as those of other days."""
        kept = sorted(rows)
        if len(kept) < len(self.lines):
            self._has_lost_top = self._has_lost_top or kept[:1] != [0]
            self.lines = [self.lines[row] for row in kept]
            for column in self.columns:
                column.values = [column.values[row] for row in kept]
                vars(column).pop("distinct", None)

    def check_visible(self) -> None:
        """Faults what would be read although the user cannot see it, or although it has no value."""
        for column in (column for column in self.columns if not column.is_passed_over):
            if Unusable in set(map(type, column.values)):
                for value, row in column.distinct.items():
                    if isinstance(value, Unusable):
                        self.fault(self.cell(column, row), value.cause)
        for row, line in enumerate(self.lines if self.hidden_lines else ()):
            if line in self.hidden_lines:  # left out on purpose, or not?
                kind = "column" if self.across else "row"
                cause = f"is in a hidden or filtered {kind}. Show the {kind}, or delete it"
                self.fault(self.cell(self.columns[0], row), cause)

    def source(self, read_days: Collection[date] = ()) -> Source:
        """Sums up what was read, for the preview."""
        first, last = self.columns[0].header, self.columns[-1].header
        if self.lines:
            first = self.cell(self.columns[0], 0) if self._has_lost_top else first
            last = self.cell(self.columns[-1], -1)
        return Source(
            sheet=self.name or None,
            range=f"{first.address}:{last.address}",
            units=list(self.units),
            first=min(read_days, default=None),
            last=max(read_days, default=None),
            notes=list(dict.fromkeys(self.notes)),
            columns=[column.position for column in self.columns if column.is_taken],
        )


def refuse_some(faults: Iterable[Fault]) -> None:
    """Raises Invalid with the first faults, if there are any. A wrong column has one in every row."""
    distinct = list(dict.fromkeys(faults))
    untold = len(distinct) - _MOST_FAULTS_TOLD
    refuse(distinct[:_MOST_FAULTS_TOLD] + ([Fault((), f"And {untold} more.")] if untold > 0 else []))

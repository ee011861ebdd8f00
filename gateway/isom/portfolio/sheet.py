"""Reads a portfolio from CSV or XLSX, with a row for each point and span of days."""

import re
from collections.abc import Callable
from contextlib import suppress
from typing import Any

from gateway.isom import point_cells
from gateway.isom.portfolio.models import Holding
from gateway.isom.pulls.models import MOST_POINTS
from gateway.market.errors import Invalid, Unreadable
from gateway.market.types import validated
from gateway.spreadsheets import choice, dates, layout, remarks, stamps
from gateway.spreadsheets.cells import Formatted, compact, flag, folded, text_of
from gateway.spreadsheets.options import SheetOptions, Source
from gateway.spreadsheets.sheets import Column, Sheet

_FIELDS = {
    "from": ("from", "valid from", "od", "platnost od", "platne od", "datum od"),
    "to": ("to", "valid to", "do", "platnost do", "platne do", "datum do"),
    "interval": ("interval",),
    "metering": ("metering", "typ merania"),
}
_KIND = layout.TableKind(
    point_cells.POINT,
    ("point", *_FIELDS, "label", "note"),
    lambda sheet: any(column.distinct for column in sheet.named(point_cells.POINT)),
    by_period=False,
    most_rows=MOST_POINTS,
)
_OKTES_OWN = ("source",)  # in the gateway's export


def read(data: bytes, options: SheetOptions) -> tuple[list[Holding], Source]:
    """Reads the points. Every column that says nothing else is a label. Raises Invalid with every fault."""
    sheet = choice.only(layout.find(data, _KIND, options))
    if not (point := sheet.take(point_cells.POINT)):
        raise Invalid.at("", "No column gives the points. Name it with --column point=A.")
    columns = {name: column for name, names in _FIELDS.items() if (column := sheet.take(names))}
    sheet.take(_OKTES_OWN)
    if not {"from", "to"} <= columns.keys():
        _check_unnamed_days(sheet, has_any=bool({"from", "to"} & columns.keys()))
    labels = _label_columns(sheet)
    sheet.check_visible()
    readers: dict[str, Callable[[Any], object]] = {"interval": _interval, "metering": _metering}
    fields = {
        name: _read_column(sheet, column, readers.get(name, lambda value: stamps.day_of(value, sheet.dates)))
        for name, column in columns.items()
    }
    holdings = []
    for row, code in enumerate(point_cells.points(sheet, point)):
        given = {name: values[row] for name, values in fields.items() if values[row] is not None}
        if given.get("metering") == "N":  # no meter at all
            given = given | {"metering": None, "interval": given.get("interval", False)}
        texts = {name: text for name, column in labels.items() if (text := _label(column.values[row]))}
        try:
            holdings.append(validated(Holding, given | {"point": code, "labels": texts}))
        except Invalid as error:
            sheet.fault(sheet.cell(point, row), str(error))
    sheet.refuse()
    if not holdings:
        raise Invalid.at("", 'The file names no point. To empty the portfolio, send {"points": []}.')
    if labels:
        sheet.notes.append(f"Labels: {', '.join(labels)}.")
    return holdings, sheet.source()


def _read_column(sheet: Sheet, column: Column, read_value: Callable[[Any], object]) -> list[object]:
    meanings = {}
    for value, row in column.distinct.items():
        try:
            meanings[value] = read_value(value)
        except Unreadable as error:
            sheet.fault(sheet.cell(column, row), str(error))
    return list(map(meanings.get, column.values))


def _interval(value: Any) -> bool:
    if (answer := flag(value)) is None:
        raise Unreadable(f"{text_of(value)[:40]!r} is neither yes nor no")
    return answer


def _metering(value: Any) -> str:
    if (letter := compact(value).upper()) not in ("A", "B", "C", "N"):
        raise Unreadable(f"{text_of(value)[:40]!r} is none of the types of metering A, B, C and N")
    return letter


def _check_unnamed_days(sheet: Sheet, *, has_any: bool) -> None:
    """Faults days under another name or in a title, since their points must not be taken as ours for ever."""
    for column in (column for column in sheet.others if not column.role):
        if any(re.match(rf"(?!\d{{8}}){dates.DATE}", folded(value)) for value in list(column.distinct)[:100]):
            if sheet.options.ignore_others:
                sheet.pass_over(column, "it holds days, and is neither from nor to")
            else:
                letter = sheet.letter(column)
                advice = f"Name it with --column from={letter}, to={letter} or label={letter}"
                sheet.fault(column.header, f"{column.header.quoted} holds days. {advice}")
    for remark in () if has_any else sheet.remarks:
        with suppress(Unreadable):
            if any(span.first != span.last and span.is_bound for span in remarks.spans(remark.text, sheet.dates, 2000)):
                cause = f"{remark.cell.quoted} may limit the points' days. Give those in columns from and to"
                sheet.fault(remark, f"{cause}, or {remark.way_out}")


def _label_columns(sheet: Sheet) -> dict[str, Column]:
    columns: dict[str, Column] = {}
    for column in sheet.others:
        if not column.header.text:
            sheet.pass_over(column, "it has no header to name a label")
        elif columns.setdefault(" ".join(_label(column.header.value).lower().split()), column) is not column:
            advice = f"Pass one over with --column note={sheet.letter(column)}"
            sheet.fault(column.header, f"{column.header.quoted} is the name of two columns. {advice}")
    return columns


def _label(value: Any) -> str:
    """Drops the apostrophe with which a CSV export keeps a text from becoming a formula."""
    return re.sub(r"^'(?=[-=+@])", "", text_of(value.value if isinstance(value, Formatted) else value))

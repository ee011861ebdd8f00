"""A portfolio from CSV or XLSX: a row for each point and span of days."""

from gateway.isom import cells
from gateway.isom.portfolio.models import Holding
from gateway.isom.values.requests import MOST_POINTS
from gateway.market.errors import Invalid
from gateway.market.types import validated
from gateway.spreadsheets import sheets
from gateway.spreadsheets.sheets import Cell, Table

_DATES = {"from": ("from", "valid from", "od", "platnost od"), "to": ("to", "valid to", "do", "platnost do")}
_METERING = ("metering", "typ merania")


def read(data: bytes) -> list[Holding]:
    """Reads the points. Every column that says nothing else is a label. Raises Invalid with every fault."""
    table = sheets.read(data, cells.POINT, alone=True, most_rows=MOST_POINTS)
    point, metering = table.column(cells.POINT) or 0, table.column(_METERING)
    dated = {name: index for name, names in _DATES.items() if (index := table.column(names)) is not None}
    others = [header for header in table.header if header.column not in (point, metering, *dated.values())]
    if len(dated) < len(_DATES):
        _refuse_unnamed_days(table, others)
    labels = _label_columns(table, others)
    holdings = []
    for row in table.rows:
        given = {name: cells.day(table, row[index]) for name, index in dated.items() if row[index].digits}
        interval = metering is None or row[metering].digits.upper() not in ("C", "N")
        texts = {name: text for name, index in labels.items() if (text := _label(row[index]))}
        if code := cells.point(table, row[point]):
            try:
                holdings.append(validated(Holding, given | {"point": code, "interval": interval, "labels": texts}))
            except Invalid as error:
                table.fault(row[point], str(error))
    cells.refuse_some(table.faults)
    if not holdings:
        raise Invalid.at("", 'The file names no point. To empty the portfolio, send {"points": []}.')
    return holdings


def _refuse_unnamed_days(table: Table, headers: list[Cell]) -> None:
    """Refuses a column of days under another name, since its points must not be taken as ours for ever."""
    trial = Table(table.header, [], None)
    for header in headers:
        if any(cells.day(trial, row[header.column]) for row in table.rows[:100]):
            table.fault(header, f"{header.text!r} holds days. Name it from or to, or delete it")


def _label_columns(table: Table, headers: list[Cell]) -> dict[str, int]:
    columns: dict[str, int] = {}
    for header in (header for header in headers if header.text):
        if columns.setdefault(" ".join(header.text.lower().split()), header.column) != header.column:
            table.fault(header, f"{header.text[:40]!r} is the name of two columns")
    return columns


def _label(cell: Cell) -> str:
    """A workbook keeps the customer number 1042 as 1042.0."""
    return cell.text.removesuffix(".0") if isinstance(cell.value, float) else cell.text

"""A schedule as a sheet: a row for each quarter-hour, and a column for each counterparty and side."""

import re
from collections.abc import Sequence
from datetime import date
from decimal import Decimal
from typing import Any

from gateway.iszo import rules
from gateway.iszo.models import Series, Side
from gateway.market import days
from gateway.market.errors import Fault, refuse
from gateway.spreadsheets import period_sheets, sheet_words, sheets
from gateway.spreadsheets.sheets import Cell, Table

_SIDES: dict[str, Side] = {"buy": "buy", "nakup": "buy", "sell": "sell", "predaj": "sell"}
_HOW = "Write our own side and one counterparty, as in 'Buy 24XDSO---------Q'"
_CODE = re.compile(r"(?<![0-9a-z-])\d\d[a-z][0-9a-z-]{13}(?![0-9a-z-])")
# Either party may be the one who supplies or takes, and a "sale from" a party is our purchase.
_EITHER_PARTY = re.compile(r"\b(dodavk|odber)")
_THEIR_SIDE = re.compile(r"\b((sell|predaj) (from|by|od)|(buy|nakup) (to|by))\b")


def template(day: date, buy_from: Sequence[str], sell_to: Sequence[str]) -> list[list[Any]]:
    columns = [f"Buy {code} (MW)" for code in buy_from] + [f"Sell {code} (MW)" for code in sell_to]
    return period_sheets.template(day, 15, columns)


def read(data: bytes, day: date) -> list[Series]:
    """Raises Invalid, with the row and column of every fault."""
    table = period_sheets.read(data)
    headers = list(period_sheets.data_columns(table))
    columns = [(header, *found) for header in headers if (found := _heading(table, header))]
    for header in table.header:
        if header not in headers and _CODE.search(sheets.folded(header.text)):
            table.fault(header, f"{header.text!r} names a counterparty, and would be passed over. {_HOW}")
    for side in sorted({side for _, _, side in columns}):
        sheet_words.check_side_columns(table, side)
    rows, count = period_sheets.by_period(table, day, 15), len(days.periods(day, 15))
    if absent := [period for period in range(1, count + 1) if period not in rows]:
        table.faults.append(Fault((), f"Periods {rules.ranges(absent)} have no row: {day} has {count} quarter-hours."))
    if not columns and not table.faults:
        table.faults.append(Fault((), "No column names a side and a counterparty, as in 'Buy 24XDSO---------Q'."))
    refuse(table.faults)
    series = []
    for header, counterparty, side in columns:
        cells = [row[header.column] for row in rows.values()]
        if empty := [cell for cell in cells if not cell.digits]:
            table.fault(empty[0], f"is empty ({len(empty)} in this column). Write 0 where nothing flows")
        amounts = [table.number(cell, 3) or Decimal(0) for cell in cells]  # a stand-in only beside a fault
        series.append(Series(counterparty=counterparty, side=side, values=amounts))
    for fault in rules.faults(day, series, None):
        header = columns[int(fault.place[1])][0]
        table.fault(rows[int(fault.place[3]) + 1][header.column] if len(fault.place) > 3 else header, fault.message)
    refuse(table.faults)
    return sorted(series, key=lambda each: (each.side, each.counterparty))


def _heading(table: Table, header: Cell) -> tuple[str, Side] | None:
    text = sheets.folded(header.text)
    codes, rest = _CODE.findall(text), _CODE.sub(" ", text)
    sides = {_SIDES[word] for word in re.findall(r"[a-z]+", rest) if word in _SIDES}
    if _THEIR_SIDE.search(rest) or (codes and not sides and _EITHER_PARTY.search(rest)):
        table.fault(header, f"{header.text!r} could be either party's side. {_HOW}")
    elif len(codes) == len(sides) == 1:
        sheet_words.check_power(table, header, 15)
        return codes[0].upper(), sides.pop()
    elif (codes or sides or period_sheets.holds_numbers(table, header)) and not sheet_words.is_side_column(
        table, header
    ):
        table.fault(header, f"{header.text!r} must name one side and one counterparty, as in 'Buy 24XDSO---------Q'")
    return None

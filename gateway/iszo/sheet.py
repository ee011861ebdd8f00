"""A schedule as a sheet: a row for each quarter-hour, and a column for each counterparty and side."""

import re
from collections.abc import Sequence
from datetime import date
from decimal import Decimal
from typing import Any

from gateway.config.models import Limits
from gateway.iszo import rules
from gateway.iszo.models import Series, Side
from gateway.market import days, period_sheets, sheets
from gateway.market.errors import Fault, refuse
from gateway.market.sheets import Cell, Table

_SIDES: dict[str, Side] = {
    "buy": "buy",
    "nakup": "buy",
    "odber": "buy",
    "sell": "sell",
    "predaj": "sell",
    "dodavka": "sell",
}


def template(day: date, buy_from: Sequence[str], sell_to: Sequence[str]) -> list[list[Any]]:
    columns = [f"Buy {code} (MW)" for code in buy_from] + [f"Sell {code} (MW)" for code in sell_to]
    return period_sheets.template(day, 15, columns)


def read(data: bytes, day: date) -> list[Series]:
    """Raises Invalid, with the row and column of every fault."""
    table = period_sheets.read(data)
    columns = [(header, *found) for header in period_sheets.data_columns(table) if (found := _heading(table, header))]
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
    for fault in rules.faults(day, series, None, Limits()):
        header = columns[int(fault.place[1])][0]
        table.fault(rows[int(fault.place[3]) + 1][header.column] if len(fault.place) > 3 else header, fault.message)
    refuse(table.faults)
    return sorted(series, key=lambda each: (each.side, each.counterparty))


def _heading(table: Table, header: Cell) -> tuple[str, Side] | None:
    text = sheets.folded(header.text)
    codes = re.findall(r"(?<![0-9a-z-])\d\d[a-z][0-9a-z-]{13}(?![0-9a-z-])", text)
    sides = {
        _SIDES[word] for word in re.findall(r"[a-z]+", text.replace(codes[0], " ") if codes else text) if word in _SIDES
    }
    if re.search(r"\b(kwh?|mwh|gwh?)\b", text):
        table.fault(header, f"{header.text!r} must be in MW")
    elif len(codes) == len(sides) == 1:
        return codes[0].upper(), sides.pop()
    elif codes or sides or period_sheets.holds_numbers(table, header):
        table.fault(header, f"{header.text!r} must name one side and one counterparty, as in 'Buy 24XDSO---------Q'")
    return None

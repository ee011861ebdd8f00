"""An order as a sheet: a row for each period, and a quantity and a price column for each block."""

import re
from datetime import date
from typing import Any

from gateway.config.models import Limits
from gateway.isot import rules
from gateway.isot.models import Bid, Block, Order, Side
from gateway.market import days
from gateway.market.errors import Fault, refuse
from gateway.spreadsheets import period_sheets, sheet_words, sheets
from gateway.spreadsheets.sheets import Cell, Table

_FIELDS = {
    "quantity": ("quantity", "qty", "volume", "mnozstvo", "objem", "mw", "buy", "nakup", "sell", "predaj"),
    "price": ("price", "cena"),
    "divisible": ("divisible", "divisibility", "delitelnost", "delitelne", "delitelny", "delitelna"),
}
_INDIVISIBLE = re.compile(r"\b(in|un|not|non|no|ne|nie|nie je)[ -]?(divisib|delitel)")
_FLAGS = dict.fromkeys(("yes", "y", "true", "1", "1.0", "a", "ano", "pravda"), True)
_FLAGS |= dict.fromkeys(("no", "n", "false", "0", "0.0", "nie", "nepravda"), False)


def template(day: date, side: Side, resolution: days.Resolution, blocks: int) -> list[list[Any]]:
    columns = [name for n in range(1, blocks + 1) for name in (f"{side.title()} {n} (MW)", f"Price {n} (EUR/MWh)")]
    columns.insert(2, "Divisible 1")
    return period_sheets.template(day, days.MINUTES[resolution], columns)


def read(data: bytes, day: date, side: Side, resolution: days.Resolution) -> Order:
    """Raises Invalid, with the row and column of every fault."""
    table = period_sheets.read(data)
    minutes = days.MINUTES[resolution]
    sheet_words.check_one_side(table, side)
    columns, rows = _columns(table, minutes), period_sheets.by_period(table, day, minutes)
    refuse(table.faults)
    blocks: list[list[tuple[Bid | None, dict[str, Cell]]]] = []
    for number in sorted(columns):
        all_cells = ({name: row[column] for name, column in columns[number].items()} for row in rows.values())
        filled = [(period, cells) for period, cells in zip(rows, all_cells, strict=True) if _is_filled(cells)]
        if filled:  # a template's spare blocks stay empty
            blocks.append([(_bid(table, period, cells), cells) for period, cells in filled])
    for fault in rules.faults(day, side, resolution, [[bid for bid, _ in block] for block in blocks], Limits()):
        match fault.place:
            case ("blocks", int(block), "periods", int(position), str(name)):
                table.fault(
                    blocks[block][position][1].get(name) or blocks[block][position][1]["quantity"], fault.message
                )
            case ("blocks", int(block)):
                table.fault(
                    blocks[block][0][1]["quantity"], f"this block {fault.message.replace('DELETE', '`order withdraw`')}"
                )
            case _:
                table.faults.append(Fault((), f"The file {fault.message.replace('DELETE', '`order withdraw`')}"))
    refuse(table.faults)
    return Order(resolution=resolution, blocks=[Block(periods=[bid for bid, _ in block if bid]) for block in blocks])


def _is_filled(cells: dict[str, Cell]) -> bool:
    return bool(cells["quantity"].digits or cells["price"].digits)


def _columns(table: Table, minutes: int) -> dict[int, dict[str, int]]:
    """By block and field."""
    found: dict[int, dict[str, int]] = {}
    for header in period_sheets.data_columns(table):
        if sheet_words.is_side_column(table, header) or not (name := _field(table, header)):
            continue
        if name == "quantity":
            sheet_words.check_power(table, header, minutes)
        elif name == "price":
            sheet_words.check_price(table, header)
        number = int(next(iter(re.findall(r"\d{1,3}", sheets.bare(sheets.folded(header.text)))), 1))
        if found.setdefault(number, {}).setdefault(name, header.column) != header.column:
            table.fault(header, f"{header.text!r} is a second {name} column of block {number}")
    for number, fields in found.items():
        if missing := {"quantity", "price"} - fields.keys():
            table.fault(
                table.header[min(fields.values())], f"block {number} has no {' and no '.join(sorted(missing))} column"
            )
    return found


def _field(table: Table, header: Cell) -> str | None:
    """None for a column that is at fault, or that says nothing about the bids."""
    text = sheets.folded(header.text)
    words = set(re.findall(r"[a-z]+", _INDIVISIBLE.sub("divisible ", sheets.bare(text))))
    name = next((each for each in ("price", "divisible", "quantity") if words & set(_FIELDS[each])), None)
    if name is None:
        cells = {sheets.folded(row[header.column].text) for row in table.rows} - {"", "-"}
        if period_sheets.holds_numbers(table, header):
            table.fault(header, f"{header.text!r} holds numbers, and is none of Quantity, Price and Divisible")
        elif (cells and cells <= _FLAGS.keys()) or any(map(_INDIVISIBLE.match, cells)):
            table.fault(header, f"{header.text!r} may say what is divisible. Name it Divisible, Indivisible or Note")
    elif name != "divisible" and _INDIVISIBLE.search(text):
        table.fault(header, f"{header.text!r}: say what is indivisible in a column of its own")
    elif name == "quantity" and len(sheet_words.sides(text)) > 1:
        table.fault(header, f"{header.text!r} names both sides, and an order has one")
    return name


def _is_divisible(table: Table, cell: Cell | None) -> bool:
    if not cell or not (flag := sheets.folded(cell.text)):
        return True
    if flag not in _FLAGS:
        table.fault(cell, f"{cell.text[:40]!r} is neither yes nor no")
        return True
    if flag.isdigit() and table.delimiter == "," and not table.has_decimal_point:
        table.fault(cell, f"{flag} could be the end of a number with a decimal comma. Write yes or no")
    return _FLAGS[flag] != bool(_INDIVISIBLE.search(sheets.folded(table.header[cell.column].text)))


def _bid(table: Table, period: int, cells: dict[str, Cell]) -> Bid | None:
    quantity, price = table.number(cells["quantity"], 1), table.number(cells["price"], 2)
    for name, other in (("quantity", "price"), ("price", "quantity")):
        if not cells[name].digits:
            table.fault(cells[name], f"the {name} is missing beside the {other}")
    divisible = _is_divisible(table, cells.get("divisible"))
    if quantity is None or price is None:
        return None
    return Bid(period=period, quantity=quantity, price=price, divisible=divisible)

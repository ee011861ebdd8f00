"""An order as a sheet: a row for each period, and a quantity and a price column for each block."""

import re
from datetime import date
from typing import Any

from gateway.config.models import Limits
from gateway.isot import rules
from gateway.isot.models import Bid, Block, Order, Side
from gateway.market import days, period_sheets, sheets
from gateway.market.errors import Fault, refuse
from gateway.market.sheets import Cell, Table

_FIELDS = {
    "quantity": ("quantity", "qty", "volume", "mnozstvo", "objem", "mw", "buy", "nakup", "sell", "predaj"),
    "price": ("price", "cena"),
    "divisible": ("divisible", "delitelnost", "delitelne", "delitelny"),
}
_SIDE_WORDS = {"buy": {"buy", "nakup"}, "sell": {"sell", "predaj"}}
_FLAGS = dict.fromkeys(("", "yes", "y", "true", "1", "1.0", "a", "ano", "pravda"), True)
_FLAGS |= dict.fromkeys(("no", "n", "false", "0", "0.0", "nie", "nepravda"), False)


def template(day: date, side: Side, resolution: days.Resolution, blocks: int) -> list[list[Any]]:
    columns = [name for n in range(1, blocks + 1) for name in (f"{side.title()} {n} (MW)", f"Price {n} (EUR/MWh)")]
    columns.insert(2, "Divisible 1")
    return period_sheets.template(day, days.MINUTES[resolution], columns)


def read(data: bytes, day: date, side: Side, resolution: days.Resolution) -> Order:
    """Raises Invalid, with the row and column of every fault."""
    table = period_sheets.read(data)
    columns, rows = _columns(table, side), period_sheets.by_period(table, day, days.MINUTES[resolution])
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


def _columns(table: Table, side: Side) -> dict[int, dict[str, int]]:
    """By block and field."""
    found: dict[int, dict[str, int]] = {}
    for header in period_sheets.data_columns(table):
        text = sheets.folded(header.text)
        words = re.findall(r"[a-z]+|\d{1,3}", sheets.bare(text))
        names = [name for name in ("price", "divisible", "quantity") if set(words) & set(_FIELDS[name])]
        number = next((int(word) for word in words if word.isdigit()), 1)
        if not names:
            if period_sheets.holds_numbers(table, header):
                table.fault(header, f"{header.text!r} holds numbers, and is none of Quantity, Price and Divisible")
        elif set(words) & _SIDE_WORDS["sell" if side == "buy" else "buy"]:
            table.fault(header, f"{header.text!r} is for the other side, and this is a {side} order")
        elif re.search(r"\b(kwh?|gwh?|czk|usd)\b", text):
            table.fault(header, f"{header.text!r} must be in MW and EUR/MWh")
        elif found.setdefault(number, {}).setdefault(names[0], header.column) != header.column:
            table.fault(header, f"{header.text!r} is a second {names[0]} column of block {number}")
    for number, fields in found.items():
        if missing := {"quantity", "price"} - fields.keys():
            table.fault(
                table.header[min(fields.values())], f"block {number} has no {' and no '.join(sorted(missing))} column"
            )
    return found


def _bid(table: Table, period: int, cells: dict[str, Cell]) -> Bid | None:
    quantity, price = table.number(cells["quantity"], 1), table.number(cells["price"], 2)
    for name, other in (("quantity", "price"), ("price", "quantity")):
        if not cells[name].digits:
            table.fault(cells[name], f"the {name} is missing beside the {other}")
    flag = sheets.folded(cells["divisible"].text) if "divisible" in cells else ""
    if flag not in _FLAGS:
        table.fault(cells["divisible"], f"{cells['divisible'].text[:40]!r} is neither yes nor no")
    if quantity is None or price is None:
        return None
    return Bid(period=period, quantity=quantity, price=price, divisible=_FLAGS.get(flag, True))

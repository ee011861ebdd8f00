"""Reads an order from a sheet, which has a row for each period, and a quantity and a price column for each block."""

from collections.abc import Iterator
from datetime import date
from decimal import Decimal
from typing import Any, NamedTuple

from pydantic import Field

from gateway.isot.orders import rules, sheet_columns
from gateway.isot.orders.models import Bid, Block, Order, Side
from gateway.isot.orders.sheet_columns import BlockColumns
from gateway.market import days
from gateway.market.errors import Unreadable
from gateway.spreadsheets import choice, layout, leftovers, periods, remarks, sides, time_columns
from gateway.spreadsheets.amounts import Amounts, Quantity
from gateway.spreadsheets.cells import Cell, compact, flag
from gateway.spreadsheets.numbers import split_amount
from gateway.spreadsheets.options import SheetOptions, Source
from gateway.spreadsheets.sheets import Column, Sheet

_ROLES = (*time_columns.ROLES, "quantity", "price", "divisible", "block", "side")
_QUARTER_HOURS = ". For quarter-hours, add --quarter-hours"


class OrderOptions(SheetOptions):
    """How to read an order's sheet."""

    quarter_hours: bool = Field(
        default=False, description="The periods have 15 minutes, where no times in the file say so"
    )
    ladder: bool = Field(
        default=False, description="The headers are prices, and a cell is the total MW wanted at that price"
    )


class _Entry(NamedTuple):
    """A bid, with the cell of each of its fields."""

    bid: Bid
    cells: dict[str, Cell]


def template(day: date, side: Side, resolution: days.Resolution, blocks: int) -> list[list[Any]]:
    """Returns the rows of an empty sheet with so many blocks."""
    columns = [name for n in range(1, blocks + 1) for name in (f"{side.title()} {n} (MW)", f"Price {n} (EUR/MWh)")]
    columns.insert(2, "Divisible 1")
    return periods.template(day, days.MINUTES[resolution], columns)


def read(
    data: bytes, day: date, side: Side, options: OrderOptions, time_divisible: bool | None = None
) -> tuple[Order, Source]:
    """Reads one side's order of a day. Raises Invalid, with the row and column of every fault."""
    kind = layout.TableKind(time_columns.KEYS, _ROLES, _ladder_columns if options.ladder else sheet_columns.holds_bids)
    candidates = layout.find(data, kind, options, day)
    sheet = choice.only(choice.for_side(choice.for_day(candidates, day), side))
    has_both_sides = sides.keep_rows(sheet, side)
    timeline = periods.Timeline(sheet)
    block_column = sheet.take(("block", "blok"))
    valid_column = sheet.take(("valid",))
    time_divisible_column = sheet.take(("time divisible",))
    ladder = _take_ladder(sheet) if options.ladder else []
    remarks.pass_over_other_days(sheet, day)
    columns, beside_other_side = ({}, False) if ladder else sheet_columns.take(sheet, side)
    minutes = 15 if options.quarter_hours else timeline.shown_minutes() or 60
    read_columns = ladder or [column for fields in columns.values() for column in (fields.quantity, fields.price)]
    advice = "" if options.quarter_hours else _QUARTER_HOURS
    block_numbers = _block_numbers(sheet, block_column, columns)
    placed = timeline.place(minutes, day, block_numbers, sheet.blank_rows(read_columns), advice)
    leftovers.settle(sheet, "none of Quantity, Price and Divisible", "quantity", sheet_columns.doubt)
    if not (has_both_sides or beside_other_side):
        sides.check_remarks(sheet, side)
    remarks.check_days(sheet, [day])
    _check_valid(sheet, valid_column)
    sheet.refuse()

    amounts, wanted = Amounts(sheet), Quantity("MW", 1, minutes)
    rows_by_block = [rows for _, rows in sorted(placed.items())]
    if ladder:
        blocks = _ladder_blocks(sheet, amounts, wanted, ladder, rows_by_block[0] if rows_by_block else {}, side)
    else:
        blocks = [
            list(_entries(sheet, amounts, wanted, fields, rows))
            for _, fields in sorted(columns.items())
            for rows in rows_by_block
        ]
    blocks = [entries for entries in blocks if entries]  # a template's spare blocks stay empty
    time_divisible = _is_time_divisible(sheet, time_divisible_column, time_divisible)
    sheet.refuse()
    order = Order(
        resolution="PT15M" if minutes == 15 else "PT60M",
        time_divisible=time_divisible,
        blocks=[Block(periods=[entry.bid for entry in entries]) for entries in blocks],
    )
    _check_rules(sheet, day, side, order, blocks)
    return order, sheet.source([day])


def _block_numbers(sheet: Sheet, column: Column | None, columns: dict[int, BlockColumns]) -> list[int]:
    """Reads the column that gives each row's block, as the gateway's own export has one."""
    if not column:
        return [1] * len(sheet.lines)
    if len(columns) != 1:
        sheet.fault(column.header, "gives each row's block, so the table must have one quantity and one price column")
    numbers = [compact(value) for value in column.values]
    for row, number in enumerate(numbers):
        if not (number.isdecimal() and len(number) < 4):
            sheet.fault(sheet.cell(column, row), f"{number[:40]!r} is not the number of a block")
    if len(set(numbers)) > rules.MOST_BLOCKS:
        sheet.fault(column.header, f"names {len(set(numbers))} blocks, and OKTE takes {rules.MOST_BLOCKS}")
    sheet.refuse()
    return list(map(int, numbers))


def _check_valid(sheet: Sheet, column: Column | None) -> None:
    if not column:
        return
    for value, row in column.distinct.items():
        if not flag(value):
            sheet.fault(sheet.cell(column, row), "says that the bid is not valid. Delete the row, or this column")


def _is_time_divisible(sheet: Sheet, column: Column | None, asked: bool | None) -> bool:
    flags = {flag(value) for value in column.distinct} if column else set()
    if column and (None in flags or len(flags) > 1):
        sheet.fault(column.header, "is for the whole order, so it must be yes in every row or no in every row")
    elif column and asked is not None and flags - {asked}:
        sheet.fault(column.header, f"contradicts --{'' if asked else 'no-'}time-divisible")
    return False not in (*flags, asked)


def _entries(
    sheet: Sheet, amounts: Amounts, wanted: Quantity, fields: BlockColumns, rows: dict[int, int]
) -> Iterator[_Entry]:
    quantities, prices = amounts.quantities(fields.quantity, wanted), amounts.prices(fields.price)
    for period, row in sorted(rows.items()):
        cells = {"quantity": sheet.cell(fields.quantity, row), "price": sheet.cell(fields.price, row)}
        has_quantity, has_price = (bool(compact(cell.value)) for cell in cells.values())
        if has_quantity and not has_price:
            sheet.fault(cells["price"], "the price is missing beside the quantity")
        elif has_price and not has_quantity and not fields.shares_price:
            sheet.fault(cells["quantity"], "the quantity is missing beside the price")
        elif (quantity := quantities[row]) is not None and (price := prices[row]) is not None:
            divisible = True
            if fields.divisible:
                cells["divisible"] = sheet.cell(fields.divisible, row)
                divisible = _is_divisible(sheet, amounts, fields.divisible, cells["divisible"])
            yield _Entry(Bid(period=period, quantity=quantity, price=price, divisible=divisible), cells)


def _is_divisible(sheet: Sheet, amounts: Amounts, column: Column, cell: Cell) -> bool:
    if not cell.text:
        return True
    if (answer := flag(cell.value)) is None:
        sheet.fault(cell, f"{cell.quoted} is neither yes nor no")
    elif cell.text.isdigit() and sheet.delimiter == "," and "." not in amounts.numbers.decimal_marks:
        sheet.fault(cell, f"{cell.text} could be the end of a number with a decimal comma. Write yes or no")
    return answer != sheet_columns.says_indivisible(column)


def _ladder_columns(sheet: Sheet) -> list[Column]:
    return [column for column in sheet.others if not column.role and split_amount(column.header.value)]


def _take_ladder(sheet: Sheet) -> list[Column]:
    columns = _ladder_columns(sheet)
    for column in columns:
        column.is_taken, column.wording = True, ""
    if not columns:
        sheet.fault(None, "No header is a price, as --ladder needs.")
    sheet.refuse()
    return columns


def _ladder_blocks(
    sheet: Sheet, amounts: Amounts, wanted: Quantity, columns: list[Column], rows: dict[int, int], side: Side
) -> list[list[_Entry]]:
    """Makes a block for each price, of what is wanted there beyond what is wanted at the less favourable ones."""
    steps: dict[Decimal, Column] = {}
    for column in columns:
        try:
            price = amounts.price(column.header.value, column)
            if steps.setdefault(price, column) is not column:
                sheet.fault(column.header, f"is a second column for the price {price}")
        except Unreadable as error:
            sheet.fault(column.header, str(error))
    amounts.check_money_in_titles(is_stated=False)
    blocks: list[list[_Entry]] = []
    reached = dict.fromkeys(rows, Decimal(0))
    for price, column in sorted(steps.items(), reverse=side == "buy"):
        totals = amounts.quantities(column, wanted)
        blocks.append([])
        for period, row in sorted(rows.items()):
            if (total := totals[row]) is None:
                continue
            cell, step = sheet.cell(column, row), total - reached[period]
            if step < 0:
                way = "a higher" if side == "buy" else "a lower"
                sheet.fault(cell, f"{total} is less than the {reached[period]} MW to {side} at {way} price")
            elif step:
                bid = Bid(period=period, quantity=step, price=price)
                blocks[-1].append(_Entry(bid, {"quantity": cell, "price": column.header}))
                reached[period] = total
    sheet.notes.append("Each block is what a price adds to the total.")
    return blocks


def _check_rules(sheet: Sheet, day: date, side: Side, order: Order, blocks: list[list[_Entry]]) -> None:
    """Checks OKTE's rules, and names the cell of each fault."""
    for fault in rules.faults(day, side, order.resolution, [block.periods for block in order.blocks]):
        message = fault.message.replace("DELETE", "`order withdraw`")
        match fault.place:
            case ("blocks", int(block), "periods", int(position), str(name)):
                cells = blocks[block][position].cells
                sheet.fault(cells.get(name, cells["quantity"]), message)
            case ("blocks", int(block)):
                sheet.fault(blocks[block][0].cells["quantity"], f"this block {message}")
            case _ if blocks:
                sheet.fault(None, f"The file {message}")
            case _:
                sheet.fault(None, f"The file has no bid to {side} on {day}: it {message}")
    sheet.refuse()

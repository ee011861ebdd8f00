"""Tells which columns of an order's sheet give quantities, prices and divisibility, for which block and side."""

import re
from collections import defaultdict
from typing import NamedTuple

from gateway.isot.orders.models import Side
from gateway.spreadsheets import leftovers, remarks, sides, units
from gateway.spreadsheets.cells import bare, flag, folded, word
from gateway.spreadsheets.numbers import split_amount
from gateway.spreadsheets.sheets import Column, Sheet

_PRICE = word("price|cena")
_DIVISIBLE = word("divisible|divisibility|delitelnost|deliteln[eya]")
_INDIVISIBLE = re.compile(r"\b(in|un|not|non|no|ne|nie|nie je)[ -]?(divisib|delitel)")
_QUANTITY = word("quantity|qty|volume|mnozstvo|objem|vykon")
_SIDE = word("buy|nakup|sell|predaj")
_UNIT_ALONE = re.compile(r"[km]wh?(?: ?\d+)?")
# Such a column is the order's only if --column says so.
_ASIDE = word(
    "forecast|predik[a-z]*|prognoz[a-z]*|odhad|expected|ocakavan[a-z]*|yesterday|vcera[a-z]*|total|spolu|celkom"
)


class BlockColumns(NamedTuple):
    """The columns that give one block."""

    quantity: Column
    price: Column
    divisible: Column | None
    shares_price: bool  # with the other side


def _field(column: Column) -> str | None:
    """Returns the field of a bid that a column gives, if it gives one."""
    if column.role:
        return next((name for name in ("quantity", "price", "divisible") if column.role.startswith(name)), None)
    text, name = column.wording, bare(column.wording)
    if name in leftovers.NOTES or _ASIDE.search(name) or units.is_unit_column(column):
        return None
    if _PRICE.search(name):
        return "price"
    if _DIVISIBLE.search(name) or _INDIVISIBLE.search(name):
        return "divisible"
    if _QUANTITY.search(name):
        return "quantity"
    names_unit = word("mw").search(name) or _UNIT_ALONE.fullmatch(name) or name in ("eur/mwh", "€/mwh")
    if not (_SIDE.search(name) or names_unit):
        if _QUANTITY.search(text):
            return "quantity"
        return "price" if _PRICE.search(text) else None
    if _PRICE.search(text) or (units.is_money(text) and not units.powers(text)):  # as in "Buy (Price)"
        return "price"
    return "divisible" if _DIVISIBLE.search(text) else "quantity"


def holds_bids(sheet: Sheet) -> bool:
    """Returns whether a sheet has quantities and prices."""
    return {"quantity", "price"} <= {_field(column) for column in sheet.others if column.distinct}


def says_indivisible(column: Column) -> bool:
    """Returns whether a column's header is worded so that a yes means indivisible."""
    return bool(_INDIVISIBLE.search(column.wording))


def doubt(column: Column) -> str | None:
    """Says why a column that is not understood may be about the bids."""
    if split_amount(column.header.value):
        return "is a number. If the headers are prices and the cells totals, add --ladder"
    texts = {folded(value) for value in column.distinct} - {"-"}
    is_flags = texts and all(flag(text) is not None for text in texts) and not column.holds_numbers
    if is_flags or any(map(_INDIVISIBLE.match, texts)):
        return "may say what is divisible, as a column named Divisible or Indivisible would"
    return None


def _block(column: Column) -> int:
    """Returns the number of the block that a column belongs to. One that names none is of block 1."""
    if in_role := re.search(r"\d{1,3}", column.role or ""):
        return int(in_role[0])
    text = remarks.without_days(column.wording)
    if named := re.search(r"(?:block|blok|quantity|mnozstvo|price|cena) ?(\d{1,3})(?!\d)", text):
        return int(named[1])
    if column.role:
        return 1
    lone_number = re.search(r"(?<!\d)\d\d?(?!\d)", bare(text))
    return int(lone_number[0]) if lone_number else 1


def take(sheet: Sheet, side: Side) -> tuple[dict[int, BlockColumns], bool]:
    """Takes each block's columns, and says whether the table has the other side's beside them."""
    blocks = defaultdict[int, dict[str, list[Column]]](lambda: {"quantity": [], "price": [], "divisible": []})
    named_sides = set[Side]()
    for column in sheet.others:
        if not (name := _field(column)):
            continue
        blocks[_block(column)][name].append(column)
        own_sides = sides.named(column.wording)
        named_sides |= own_sides
        if name != "divisible" and says_indivisible(column):
            sheet.fault(column.header, f"{column.header.quoted}: say what is indivisible in a column of its own")
        elif name == "quantity" and len(own_sides) > 1:
            sheet.fault(column.header, f"{column.header.quoted} names both sides, and an order has one")
    quantities = [column for fields in blocks.values() for column in fields["quantity"]]
    has_both = len(named_sides) > 1 and any(sides.named(column.wording) == {side} for column in quantities)
    taken = {}
    for number, fields in blocks.items():
        own_fields = _of_side(sheet, fields, side) if has_both else fields
        chosen = {name: sheet.take_one(columns) for name, columns in own_fields.items()}
        for column in filter(None, chosen.values()):
            if (named := sides.named(column.wording)) and side not in named:
                sheet.fault(column.header, f"{column.header.quoted} is for the other side, and this is a {side} order")
        if (quantity := chosen["quantity"]) and (price := chosen["price"]):
            shares_price = (
                has_both and len(fields["quantity"]) > len(fields["price"]) and not sides.named(price.wording)
            )
            taken[number] = BlockColumns(quantity, price, chosen["divisible"], shares_price)
        elif present := next(filter(None, chosen.values()), None):
            missing = [name for name in ("quantity", "price") if not chosen[name]]
            option = f"--column {missing[0]}{number if number > 1 else ''}=LETTER"
            sheet.fault(
                present.header, f"block {number} has no {' and no '.join(missing)} column. Name it with {option}"
            )
    return taken, has_both


def _of_side(sheet: Sheet, fields: dict[str, list[Column]], side: Side) -> dict[str, list[Column]]:
    """Picks one side's columns of a block. Those that name no side pair up in order, or serve both."""
    quantities, own = fields["quantity"], dict[str, list[Column]]()
    for name, columns in fields.items():
        own[name] = []
        for index, column in enumerate(columns):
            named = sides.named(column.wording)
            if column.role and not named:
                named = {side}
            elif not named and name != "quantity" and len(columns) == len(quantities):
                named = sides.named(quantities[index].wording)
            elif not named and name != "quantity" and len(columns) == len(fields["price"]) == 1:
                named = set().union(*(sides.named(quantity.wording) for quantity in quantities))
            if not named:
                column.is_taken = True
                sheet.fault(column.header, f"{column.header.quoted} names no side, and the table has both. Add one")
            elif side in named:
                own[name].append(column)
            else:
                sheet.pass_over(column, "it is for the other side")
    return own

"""Reads a schedule from a sheet, with a row for each quarter-hour or hour and a column for each series."""

import re
from collections.abc import Mapping, Sequence
from datetime import date
from decimal import Decimal
from functools import partial
from typing import Any, NamedTuple

from pydantic import Field

from gateway.iszo.models import Side
from gateway.iszo.schedules import rules
from gateway.iszo.schedules.models import Series
from gateway.market import days
from gateway.market.errors import Invalid, suggestion
from gateway.market.types import MOST_SERIES
from gateway.spreadsheets import choice, layout, leftovers, periods, remarks, sides, time_columns
from gateway.spreadsheets.amounts import Amounts, Quantity
from gateway.spreadsheets.cells import Cell, bare, compact, folded
from gateway.spreadsheets.options import SheetOptions, Source
from gateway.spreadsheets.sheets import EIC, Column, Sheet

_ROLES = (*time_columns.ROLES, "buy", "sell", "counterparty", "side", "quantity")
_COUNTERPARTY = ("counterparty", "protistrana", "partner")
_QUANTITY = ("value", "quantity", "volume", "mw", "hodnota", "mnozstvo", "objem", "vykon")
_SIDES: dict[str, Side] = {"buy": "buy", "nakup": "buy", "sell": "sell", "predaj": "sell"}
_HOW = "Write our own side and an EIC or a name from [counterparties], as in 'Buy 24XDSO---------Q'"
# Either party may be the one who supplies or takes, and a "sale from" a party is our purchase.
_EITHER_PARTY = re.compile(r"\b(dodavk|odber)")
_THEIR_SIDE = re.compile(r"\b((sell|predaj) (from|by|od)|(buy|nakup) (to|by))\b")
# All that a header may say beside a name. "Partner Energy Trading" is not "Partner Energy".
_FILLER = re.compile(rf"\b(?:{'|'.join((*_SIDES, *_QUANTITY))}|from|to|od|pre|do|z|v|in|[km]wh?|s\. ?r\. ?o|a\. ?s)\b")


class ScheduleOptions(SheetOptions):
    """How to read a schedule's sheet."""

    blank_is_zero: bool = Field(default=False, description="An empty cell means that nothing flows")


class _Heading(NamedTuple):
    """What a header or a row says about its values. The other says the rest."""

    counterparty: str | None
    side: Side | None


class _Flow(NamedTuple):
    """A series, with the header and the cells that it came from."""

    series: Series
    header: Cell
    cells: list[Cell]


def template(day: date, buy_from: Sequence[str], sell_to: Sequence[str]) -> list[list[Any]]:
    """Makes the rows of an empty sheet for that day."""
    columns = [f"Buy {party} (MW)" for party in buy_from] + [f"Sell {party} (MW)" for party in sell_to]
    return periods.template(day, 15, columns)


def read(
    data: bytes, day: date, options: ScheduleOptions, counterparties: Mapping[str, str]
) -> tuple[list[Series], Source]:
    """Reads a day's schedule. `counterparties` has EICs by name. Raises Invalid, with the place of every fault."""
    names = {folded(name): code.lower() for name, code in counterparties.items()}
    kind = layout.TableKind(time_columns.KEYS, _ROLES, partial(_holds_flows, names))
    sheet = choice.only(choice.for_day(layout.find(data, kind, options, day), day))
    timeline = periods.Timeline(sheet)
    party_column, side_column = sheet.take(_COUNTERPARTY), sheet.take_one(sides.columns(sheet))
    for column in sheet.others:
        column.wording, column.role = (
            _with_codes(column.wording, names),
            column.role and _with_codes(column.role, names),
        )
    remarks.pass_over_other_days(sheet, day)
    columns = _take_values(sheet, has_parties=bool(party_column), has_sides=bool(side_column))
    blank = sheet.blank_rows(list(columns))
    row_headings = _row_headings(sheet, party_column, side_column, names)
    is_hourly = timeline.counts_hours or timeline.last_number == len(days.periods(day, 60))
    minutes = timeline.shown_minutes() or (60 if is_hourly else 15)
    placed = timeline.place(minutes, day, row_headings, blank)
    leftovers.settle(sheet, "not one side and one counterparty", "'buy NAME'", _doubt)
    remarks.check_days(sheet, [day])
    if not (columns and placed) and not sheet.faults:
        sheet.fault(None, f"No column has values under a side and a counterparty. {_HOW}.")
    for (heading, _), rows in placed.items():
        _check_whole_day(sheet, day, minutes, heading, rows)
    sheet.refuse()

    amounts, flows = Amounts(sheet), list[_Flow]()
    for column, of_column in columns.items():
        values = amounts.quantities(column, Quantity("MW", 3, minutes))
        for (of_rows, _), rows in placed.items():
            # An hour's mean power is also that of each of its quarters.
            quarters = [row for _, row in sorted(rows.items()) for _ in range(minutes // 15)]
            cells = [sheet.cell(column, row) for row in quarters]
            if party_column and len(columns) > 1 and not any(compact(cell.value) for cell in cells):
                continue  # this counterparty has only the other side
            _check_filled(sheet, cells, options)
            if joined := _joined(sheet, of_column, of_rows, sheet.cell(side_column or column, quarters[0])):
                series = Series(
                    counterparty=joined[0], side=joined[1], values=[values[row] or Decimal(0) for row in quarters]
                )
                flows.append(
                    _Flow(series, sheet.cell(party_column, quarters[0]) if party_column else column.header, cells)
                )
    sheet.refuse()
    _check_rules(sheet, day, flows)
    if minutes == 60:
        sheet.notes.append("The rows are hours, and each gives its MW to four quarter-hours.")
    in_order = sorted((flow.series for flow in flows), key=lambda series: (series.side, series.counterparty))
    return in_order, sheet.source([day])


def _with_codes(text: str, names: Mapping[str, str]) -> str:
    """Puts a counterparty's EIC in the place of its name, unless another word could be part of that name."""
    for name in sorted(names, key=len, reverse=True):
        parts = re.split(rf"(?<![a-z0-9]){re.escape(name)}(?![a-z0-9])", text, maxsplit=1)
        if len(parts) == 2 and _is_filler(remarks.without_days(" ".join(parts))):
            return f" {names[name]} ".join(parts).strip()
    return text


def _is_filler(text: str) -> bool:
    return not re.search(r"\w", _FILLER.sub(" ", text))


def _holds_flows(names: Mapping[str, str], sheet: Sheet) -> bool:
    headers = (_with_codes(column.name, names) for column in sheet.others if column.distinct)
    return bool(sheet.named(_COUNTERPARTY)) or any(map(EIC.search, headers))


def _take_values(sheet: Sheet, *, has_parties: bool, has_sides: bool) -> dict[Column, _Heading]:
    columns = {}
    for column in sheet.others:
        text = column.name if EIC.search(column.name) else " ".join((column.name, *EIC.findall(column.wording)))
        codes, rest = set(EIC.findall(text)), " ".join(EIC.sub(" ", text).split())
        named = {_SIDES[word] for word in re.findall(r"[a-z]+", rest) if word in _SIDES}
        if bare(rest) in (*leftovers.NOTES, *leftovers.TOTALS) and not codes:
            continue
        is_plain = _is_filler(bare(rest))
        if _THEIR_SIDE.search(rest) or (codes and not named and _EITHER_PARTY.search(rest)):
            column.is_taken = True
            sheet.fault(column.header, f"{column.header.quoted} could be either party's side. {_HOW}")
        elif bare(rest) in (*leftovers.NOTES, *leftovers.TOTALS):
            column.is_taken = True
            sheet.fault(column.header, f"{column.header.quoted} names a counterparty, and would be passed over. {_HOW}")
        elif (len(codes) == 1 or (has_parties and not codes and is_plain and rest)) and (
            len(named) == 1 or (has_sides and not named)
        ):
            column.is_taken = True
            columns[column] = _Heading(codes.pop().upper() if codes else None, named.pop() if named else None)
        elif codes or (named and (column.role or not is_plain or not sheet.options.ignore_others)):
            column.is_taken = True  # no option passes it over with the others, as its series would go as zeros
            option = (
                f"--column 'buy NAME={sheet.letter(column)}', or pass it over with --column note={sheet.letter(column)}"
            )
            sheet.fault(
                column.header,
                f"{column.header.quoted} must name one side and one counterparty. {_HOW}. Or use {option}",
            )
    return columns


def _doubt(column: Column) -> str | None:
    return "names counterparties" if any(EIC.search(folded(value)) for value in column.distinct) else None


def _row_headings(sheet: Sheet, party: Column | None, side: Column | None, names: Mapping[str, str]) -> list[_Heading]:
    parties, own_sides = dict[Any, str](), dict[Any, Side | None]()
    for value, row in party.distinct.items() if party else ():
        if code := EIC.fullmatch(names.get(folded(value), folded(value))):
            parties[value] = code[0].upper()
        elif party:
            cell = sheet.cell(party, row)
            sheet.fault(
                cell,
                f"{cell.quoted} is neither an EIC nor a name in [counterparties]{suggestion(folded(value), names)}",
            )
    for value, row in side.distinct.items() if side else ():
        own_sides[value] = sides.of_cell(value)
        if side and not own_sides[value]:
            sheet.fault(cell := sheet.cell(side, row), f"{cell.quoted} does not say buy or sell")
    sheet.refuse()
    only_side = next(iter(own_sides.values())) if len(set(own_sides.values())) == 1 else None
    unsaid = [""] * len(sheet.lines)
    rows = zip(party.values if party else unsaid, side.values if side else unsaid, strict=True)
    return [_Heading(parties.get(of_party), own_sides.get(of_side, only_side)) for of_party, of_side in rows]


def _check_whole_day(sheet: Sheet, day: date, minutes: int, heading: _Heading, rows: Mapping[int, int]) -> None:
    count, unit = len(days.periods(day, minutes)), "hours" if minutes == 60 else "quarter-hours"
    if absent := [period for period in range(1, count + 1) if period not in rows]:
        whose = f" for {' '.join(filter(None, reversed(heading)))}" if any(heading) else ""
        hours = f" and {count // 4} hours" if minutes == 15 and len(rows) < 26 else ""
        sheet.fault(None, f"Periods {rules.ranges(absent)} have no row{whose}: {day} has {count} {unit}{hours}.")


def _check_filled(sheet: Sheet, cells: list[Cell], options: ScheduleOptions) -> None:
    if empty := list(dict.fromkeys(cell for cell in cells if not compact(cell.value))):
        if options.blank_is_zero:
            sheet.notes.append("Empty cells are read as 0.")
        else:
            advice = "Write 0 where nothing flows, or add --blank-is-zero"
            sheet.fault(empty[0], f"is empty ({len(empty)} in this series). {advice}")


def _joined(sheet: Sheet, of_column: _Heading, of_rows: _Heading, side_cell: Cell) -> tuple[str, Side] | None:
    party, side = of_column.counterparty or of_rows.counterparty, of_column.side or of_rows.side
    if not side or of_rows.side not in (None, side):
        sheet.fault(side_cell, f"does not say {side or 'buy or sell'}, and its row would go as a {side or 'side'}")
    elif not party or of_rows.counterparty not in (None, party):
        sheet.fault(None, f"A {side} series must have one counterparty, and its header and its rows give none or two.")
    else:
        return party, side
    return None


def _check_rules(sheet: Sheet, day: date, flows: list[_Flow]) -> None:
    if len(flows) > MOST_SERIES:
        raise Invalid.at("", f"The file has more than {MOST_SERIES} series.")
    if len(own_sides := {flow.series.side for flow in flows}) == 1:
        sides.check_remarks(sheet, own_sides.pop())
    for fault in rules.faults(day, [flow.series for flow in flows], None):
        flow = flows[int(fault.place[1])]
        sheet.fault(flow.cells[int(fault.place[3])] if len(fault.place) > 3 else flow.header, fault.message)
    sheet.refuse()

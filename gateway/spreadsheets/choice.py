"""Choosing the one sheet of a workbook that is for a day and a side."""

from contextlib import suppress
from datetime import date

from gateway.market.errors import Invalid, Unreadable
from gateway.spreadsheets import remarks, sides, stamps, time_columns
from gateway.spreadsheets.sheets import Sheet
from gateway.spreadsheets.sides import Side


def only(sheets: list[Sheet]) -> Sheet:
    """Returns the one sheet that is left, and refuses a choice between several."""
    if len(sheets) > 1:
        cause = f"The sheets {_names(sheets)} each hold a table. Say which to read with --sheet"
        raise Invalid.at("", f"{cause}. If they are for different days, name each by its day, such as 12.1.2027.")
    return sheets[0]


def for_day(sheets: list[Sheet], day: date) -> list[Sheet]:
    """Leaves out the sheets that are for other days."""
    if len(sheets) == 1:
        return sheets
    try:
        return _narrowed(sheets, [_is_for_day(sheet, day) for sheet in sheets], str(day))
    except Unreadable as error:
        raise Invalid.at("", f"The file cannot be read: {error}.") from None


def for_side(sheets: list[Sheet], side: Side) -> list[Sheet]:
    """Leaves out the sheets that are for the other side."""
    if len(sheets) == 1:
        return sheets
    return _narrowed(sheets, [_is_for_side(sheet, side) for sheet in sheets], f"a {side}")


def _narrowed(sheets: list[Sheet], verdicts: list[bool | None], wanted: str) -> list[Sheet]:
    """Drops the sheets that say no. One that says nothing is never chosen merely because all others say no."""
    if False in verdicts and True not in verdicts:
        cause = f"None of the sheets {_names(sheets)} says that it is for {wanted}"
        raise Invalid.at("", f"{cause}. Is it the right file? If so, say which to read with --sheet.")
    left = [sheet for sheet, verdict in zip(sheets, verdicts, strict=True) if verdict is not False]
    if len(left) < len(sheets):
        for sheet in left:
            sheet.notes.append(f"Passed over {len(sheets) - len(left)} of the sheets, which are not for {wanted}.")
    return left


def _is_for_day(sheet: Sheet, day: date) -> bool | None:
    titles = [remark.text for remark in remarks.about_days(sheet)]
    if any(remarks.other_day(text, sheet.dates, day) for text in titles):
        return False
    row_days = set[date | None]()
    for column in sheet.named((*time_columns.DAY, *time_columns.START, *time_columns.TIME)):
        for value in column.distinct:
            with suppress(Unreadable):  # it is a fault if this sheet is read
                row_days.add(stamps.of_time(value, sheet.dates).day)
    if row_days - {None}:
        return day in row_days
    headers = [column.wording for column in sheet.others]
    if any(remarks.names_day(text, sheet.dates, day) for text in (*titles, *headers)):
        return True
    return False if any(remarks.other_day(text, sheet.dates, day) for text in headers) else None


def _is_for_side(sheet: Sheet, side: Side) -> bool | None:
    side_columns = sides.columns(sheet)
    named = {named for remark in sheet.remarks for named in sides.of_remark(remark)}
    named.update(*(sides.named(column.name) for column in sheet.others if column not in side_columns))
    named.update(filter(None, (sides.of_cell(value) for column in side_columns for value in column.distinct)))
    return side in named if named else None


def _names(sheets: list[Sheet]) -> str:
    names = [repr(sheet.name) for sheet in sheets[:40]]
    return f"{', '.join(names[:-1])} and {names[-1]}"

"""The columns that a reader did not take. Numbers in them are refused, and their words still count."""

from collections.abc import Callable

from gateway.spreadsheets import remarks, stamps, units
from gateway.spreadsheets.cells import bare, compact, folded
from gateway.spreadsheets.numbers import split_amount
from gateway.spreadsheets.sheets import Column, Remark, Sheet

NOTES = ("note", "notes", "comment", "comments", "poznamka", "poznamky")
TOTALS = ("total", "spolu", "celkom")


def settle(sheet: Sheet, known: str, role: str, doubt: Callable[[Column], str | None] = lambda _: None) -> None:
    """Decides about each column that is left, and turns the text in them into remarks.

    `known` and `role` word the advice. `doubt` says why a column of text cannot be passed over without an option.
    """
    remarks.check_factors(sheet)
    first_taken = min(
        (column.position for column in sheet.columns if column.is_taken and not column.holds_times), default=0
    )
    for column in sheet.others:
        name = bare(column.name)
        if units.is_unit_column(column):
            continue
        if not column.distinct:  # a title that stands beside the header
            sheet.remarks.append(Remark("title", column.header))
        elif name in NOTES:
            _add_remarks(sheet, column, is_note=True)
            if sheet.delimiter == "," and column.position > first_taken:
                _check_split_numbers(sheet, column)
        elif (name in TOTALS and not doubt(column)) or _counts_rows(sheet, column):
            column.is_passed_over = True
        elif cause := doubt(column) or _unknown_values(column, known):
            if sheet.options.ignore_others and not column.role:
                sheet.pass_over(column, "it is not understood")
                column.is_ignored = True
                _add_remarks(sheet, column, is_note=False)
            else:
                advice = (
                    f"Name it, as with --column {role}={sheet.letter(column)}, or pass it over with --ignore-others"
                )
                sheet.fault(column.header, f"{column.header.quoted} {cause}. {advice}")
        else:
            _add_remarks(sheet, column, is_note=False)
            sheet.notes.append(f"Column {sheet.letter(column)}, {column.header.quoted}, holds text and is not sent.")
    remarks.check_factors(sheet)
    sheet.check_visible()


def _counts_rows(sheet: Sheet, column: Column) -> bool:
    """Recognises the index that a data frame writes before its columns."""
    return (
        column is sheet.columns[0] and not column.wording and all(compact(value).isdigit() for value in column.distinct)
    )


def _unknown_values(column: Column, known: str) -> str | None:
    if column.holds_numbers:
        return f"holds numbers, and is {known}"
    if any(":" in folded(value) and stamps.looks_like_time(value) for value in column.distinct):
        return "holds times, and is none of Start, End and Day"
    return None


def _add_remarks(sheet: Sheet, column: Column, *, is_note: bool) -> None:
    for value, row in column.distinct.items():
        if not split_amount(value):
            sheet.remarks.append(Remark("note" if is_note else "cell", sheet.cell(column, row)))


def _check_split_numbers(sheet: Sheet, column: Column) -> None:
    """Faults a number in a note. A decimal comma among commas pushes a row's last number there, unseen."""
    for value, row in column.distinct.items():
        if split_amount(value):
            cell = sheet.cell(column, row)
            sheet.fault(cell, f"the note {cell.quoted} is a number. Is a decimal comma also the separator?")

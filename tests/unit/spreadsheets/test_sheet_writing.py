"""What the gateway writes as XLSX."""

import io
from datetime import date, datetime
from decimal import Decimal

import python_calamine

from gateway.market import days
from gateway.spreadsheets import tables


def sheets_of(book):
    opened = python_calamine.CalamineWorkbook.from_filelike(io.BytesIO(book))
    return [opened.get_sheet_by_name(name).to_python() for name in opened.sheet_names]


def test_times_are_local_date_times_and_days_are_dates():
    day = date(2027, 10, 31)
    rows = [[day, period, start, days.rfc3339(end), str(day)] for period, start, end in days.periods(day, 60)[2:4]]
    two, three = (datetime.fromisoformat(f"2027-10-31 0{hour}:00") for hour in (2, 3))
    assert sheets_of(tables.to_xlsx([["day", "period", "start", "end", "note"], *rows]))[0][1:] == [
        [day, 3, two, two, "2027-10-31"],
        [day, 4, two, three, "2027-10-31"],
    ]


def test_text_stays_text():
    row = ["=1+1", "<r><t>x</t></r>", "http://example.org", "007", Decimal("-0.5")]
    assert sheets_of(tables.to_xlsx([row, row])) == [[[*row[:-1], -0.5]] * 2]


def test_rows_come_in_pieces_and_no_file_is_left():
    with tables.XlsxFile() as file:
        file.add([["n"], [1]])
        file.add([[2], [3]])
        path = file.finish()
        assert sheets_of(path.read_bytes()) == [[["n"], [1], [2], [3]]]
    assert not path.parent.exists()

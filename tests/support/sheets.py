"""Files as people keep them, and the four readers."""

import io
from datetime import date

import pytest
import xlsxwriter

from gateway.isom.portfolio import sheet as portfolio_files
from gateway.isom.uploads import sheet as value_files
from gateway.isot.orders import sheet as order_sheet
from gateway.iszo.schedules import sheet as schedule_sheet
from gateway.market.errors import Invalid
from gateway.spreadsheets.options import SheetOptions
from tests.support.world import PARTNER, POINT

DAY, SHORT_DAY, LONG_DAY = date(2027, 1, 12), date(2027, 3, 28), date(2027, 10, 31)  # the first is a Tuesday
OTHER_PARTNER = "11XSEBRATISLAVA4"
NAMES = {"Partner Energy": PARTNER, "KW Sales, s.r.o.": OTHER_PARTNER}


class Shown:
    """A value with a number format."""

    def __init__(self, value, number_format):
        self.value, self.number_format = value, number_format


def book(sheets, change=lambda sheet: None):
    """Takes the rows of one sheet, or of several by their names."""
    out = io.BytesIO()
    with xlsxwriter.Workbook(out, {"in_memory": True, "default_date_format": "yyyy-mm-dd hh:mm"}) as workbook:
        for name, rows in sheets.items() if isinstance(sheets, dict) else [(None, sheets)]:
            sheet = workbook.add_worksheet(name)
            for row, values in enumerate(rows):
                for column, value in enumerate(values):
                    if isinstance(value, Shown):
                        sheet.write(row, column, value.value, workbook.add_format({"num_format": value.number_format}))
                    else:
                        sheet.write(row, column, value)
            change(sheet)
    return out.getvalue()


def lines(*rows):
    return "\n".join(row if isinstance(row, str) else ";".join(map(str, row)) for row in rows)


def _bytes(file):
    return file if isinstance(file, bytes) else file.encode()


def read_order(file, side="buy", day=DAY, **options):
    return order_sheet.read(_bytes(file), day, side, order_sheet.OrderOptions(**options))


def bids(file, side="buy", day=DAY, **options):
    order, _ = read_order(file, side, day, **options)
    return [(bid.period, bid.quantity, bid.price) for block in order.blocks for bid in block.periods]


def schedule(file, day=DAY, **options):
    series, _ = schedule_sheet.read(_bytes(file), day, schedule_sheet.ScheduleOptions(**options), NAMES)
    return {(one.side, one.counterparty): one.values for one in series}


def point_days(file, point=POINT, day=None, unit="kW", **options):
    return value_files.read(_bytes(file), unit, SheetOptions(**options), point, day)[0]


def holdings(file, **options):
    return portfolio_files.read(_bytes(file), SheetOptions(**options))[0]


def refusal(read, *arguments, **options):
    """Gives the first fault."""
    with pytest.raises(Invalid) as raised:
        read(*arguments, **options)
    return str(raised.value.faults[0])

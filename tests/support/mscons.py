"""Small MSCONS documents, written without the gateway's code or the sandbox's."""

from datetime import UTC, datetime, timedelta
from zoneinfo import ZoneInfo

LOCAL = ZoneInfo("Europe/Bratislava")


def quantity(value, start, end, qualifier="136"):
    stamps = "".join(
        f"<DTM><DATUMQUALIFIER>{code}</DATUMQUALIFIER><DATUM>{stamp}</DATUM></DTM>"
        for code, stamp in (("158", start), ("159", end))
    )
    return f"<QTY><QUANTITY_QUALIFIER>{qualifier}</QUANTITY_QUALIFIER><QUANTITY>{value}</QUANTITY>{stamps}</QTY>"


def whole_day(day, pattern="%Y%m%d%H%M", value=lambda n: n):
    moment, found = datetime(day.year, day.month, day.day, tzinfo=LOCAL).astimezone(UTC), []
    while moment.astimezone(LOCAL).date() == day:
        start, moment = moment, moment + timedelta(minutes=15)
        found.append(
            quantity(value(len(found) + 1), *(each.astimezone(LOCAL).strftime(pattern) for each in (start, moment)))
        )
    return found


def line(quantities, product="PS15", unit="KWT", **characteristics):
    marks = "".join(
        f"<CCI><CHARACTERISTIC_ID>{id}</CHARACTERISTIC_ID><MEA><MEASURMENT_VALUE>{value}</MEASURMENT_VALUE></MEA></CCI>"
        for id, value in ({"Z03": "QHR", "O02": 1} | characteristics).items()
        if value
    )
    measure = f"<MEA><MEASURMENT_UNIT_QUALIFIER>{unit}</MEASURMENT_UNIT_QUALIFIER></MEA>"
    return f"<LIN><ITEM_NUMBER>{product}</ITEM_NUMBER>{measure}{''.join(quantities)}{marks}</LIN>"


def document(*lines, point="24ZTEST000000001", total=None):
    unit = "<MEASURMENT_UNIT_QUALIFIER>KWT</MEASURMENT_UNIT_QUALIFIER>"
    control = f"<CNT><CONTROL_VALUE>{total}</CONTROL_VALUE>{unit}</CNT>" if total else ""
    return f"<MSCONS><NAD><LOC><PLACE_ID>{point}</PLACE_ID>{''.join(lines)}</LOC></NAD>{control}</MSCONS>".encode()

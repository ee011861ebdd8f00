"""What titles, headers, notes and a sheet's name say about the day, the time zone and factors."""

import re
from collections.abc import Collection, Iterator
from datetime import date, timedelta, tzinfo
from typing import NamedTuple

from gateway.market.errors import Unreadable
from gateway.spreadsheets import dates, stamps
from gateway.spreadsheets.cells import compact, word
from gateway.spreadsheets.dates import DATE, MONTH, DateReader
from gateway.spreadsheets.sheets import EIC, Column, Remark, Sheet

_CLOCK = r"(?:,? |t)\d\d?:\d\d(?::\d\d)?"
# When the file was made says nothing about the day that it is for.
_MADE = (
    "created|printed|exported|generated|updated|modified|saved|checked|prepared|issued|export date|as of|stav k|"
    "(?:datum|cas) (?:exportu|tlace|vytvorenia)|"
    "(?:vytvor|vytlac|exportov|vygenerov|generov|aktualizov|spracov|vypracov|vyhotov|vystav|kontrolov|uprav)"
    "(?:en[eya]|an[eya])"
)
_MADE_BY = (
    r"(?:(?:created|checked|prepared) by|(?:vypracoval|spracoval|kontroloval|vyhotovil|vytvoril)a?)\b[^\d]{0,30}?"
)
_MADE_ON = re.compile(
    rf"\b(?:(?:{_MADE})(?: (?:on|at|dna))?[ :;,]*|{_MADE_BY}(?<! na )(?<! for ))"
    rf"{DATE}(?:{_CLOCK})?(?: ?(?:utc|gmt|z)\b)?"
)
_WITHOUT_YEAR = rf"(?<![\d.])\d\d?\. ?\d\d?\.(?!\d)|(?<!\d)\d\d?\.? ?{MONTH}|(?<![a-z]){MONTH} \d\d?(?![\d:])"
_ANY_DAY = rf"{DATE}|{_WITHOUT_YEAR}"
_DAYS = re.compile(
    rf"(?:(?P<first>{_ANY_DAY}|(?<![\d.])\d\d?\.(?= ?-))(?:{_CLOCK})?[ ;]*(?:-|\b(?:az|do|to|until)\b)[ :;]*"
    rf"(?P<last>{_ANY_DAY}))"
    rf"|(?:\b(?:(?P<since>od|from|since)|(?P<until>do|until))[ :;]+)?(?P<day>{_ANY_DAY})"
    rf"|(?P<month>(?<![a-z]){MONTH}[ ./-]*20\d\d|(?<![\d./-])(?:[01]?\d[./]20\d\d|20\d\d-[01]\d)(?![\d./-])|^{MONTH}$)"
    rf"|(?:\b(?:day|date|den|datum)\b[a-z :;]{{1,20}}|^(?=\d+$))(?P<serial>{dates.SERIAL})\b"
    r"|(?<![\d/])(?<!ico )(?<!ico: )(?P<packed>(?:0[1-9]|[12]\d|3[01])(?:0[1-9]|1[0-2])20[2-4]\d)(?!\d)"
)
_WEEKDAYS = (
    "monday|pondelok",
    "tuesday|utorok",
    "wednesday|stred[au]",
    "thursday|stvrtok",
    "friday|piatok",
    "saturday|sobot[au]",
    "sunday|nedel[au]",
)
_WEEKDAY = re.compile(rf"(?:^|\b(?:for|on|na|pre|v|vo) )({'|'.join(_WEEKDAYS)})\b(?! ?(?:-|az|to|a|and|,) ?[a-z])")
_FACTOR = word(
    r"koef(?:icient[a-z]*)?|coef(?:ficients?)?|multipli[a-z]+|nasob[a-z]+|konstant[ay]|constant|mt[pn]|prevod|ratio|scal(?:e|ed|ing)|"
    r"(?<!power )factors?|faktor[a-z]*|tis|tisic[a-z]*|thousands?|mil|milion[a-z]*|millions?|"
    r"[x\u00d7*] ?10+(?!\d)|'000|(?<![\d ]) ?000s"
)
_IS_ONE = re.compile(r"[a-z ]{0,20}[ :=;]+1(?:[.,]0+)?(?![\d.,/:])")


class NamedDays(NamedTuple):
    """A range of days that a text names. An open end is `date.min` or `date.max`."""

    first: date
    last: date

    @property
    def is_bound(self) -> bool:
        """Tells days from or until a date from a whole month, which may be only a heading."""
        is_month = self.first.day == 1 and self.first == self.last.replace(day=1) and self.last.day > 27
        return not is_month

    def __str__(self) -> str:
        if date.min in self or date.max in self:
            return f"the days until {self.last}" if self.first == date.min else f"the days from {self.first}"
        return str(self.first) if self.first == self.last else f"{self.first} to {self.last}"


def without_days(text: str) -> str:
    """Cuts dates and EICs out of a folded text, so that their digits and letters are not taken for anything else."""
    return _DAYS.sub(" ", EIC.sub(" ", text)).strip()


def spans(text: str, reader: DateReader, year: int) -> list[NamedDays]:
    """Finds the days that a folded text names. Those without a year are in `year`. Raises Unreadable."""
    text = _MADE_ON.sub(" ", EIC.sub(" ", text))
    return [_span(match, reader, year) for match in _DAYS.finditer(text)]


def _span(match: re.Match[str], reader: DateReader, year: int) -> NamedDays:
    if match["serial"]:
        return NamedDays(*[dates.of_serial(int(match["serial"]))] * 2)
    if packed := match["packed"]:
        return NamedDays(*[reader.read(f"{packed[:2]}.{packed[2:4]}.{packed[4:]}")] * 2)
    if match["month"]:
        first = reader.read(match["month"], year).replace(day=1)
        return NamedDays(first, (first + timedelta(days=31)).replace(day=1) - timedelta(days=1))
    if match["day"]:
        day = reader.read(match["day"], year)
        return NamedDays(date.min if match["until"] else day, date.max if match["since"] else day)
    last = reader.read(match["last"], year)
    is_day_alone = match["first"].rstrip(".").isdigit() and len(match["first"]) < 4
    return NamedDays(reader.read(f"{match['first']}{last.month}." if is_day_alone else match["first"], last.year), last)


def other_day(text: str, reader: DateReader, day: date) -> str | None:
    """Gives the days that a folded text names, if `day` is none of them. Raises Unreadable."""
    named = spans(text, reader, day.year)
    if named and not any(span.first <= day <= span.last for span in named):
        return " and ".join(map(str, named))
    weekdays = _WEEKDAY.findall(text)
    if weekdays and not any(re.fullmatch(_WEEKDAYS[day.weekday()], name) for name in weekdays):
        return f"another day of the week than {day:%A}"
    return None


def is_weekday(text: str) -> bool:
    """Says whether a folded text names a day of the week and nothing else."""
    return bool(_WEEKDAY.fullmatch(text))


def names_day(text: str, reader: DateReader, day: date) -> bool:
    """Says whether a folded text names days, and `day` is among them."""
    return bool(spans(text, reader, day.year) or _WEEKDAY.search(text)) and not other_day(text, reader, day)


def about_days(sheet: Sheet) -> Iterator[Remark]:
    """Yields the remarks that can name the table's day. A note may well speak of another."""
    return (remark for remark in sheet.remarks if remark.kind != "note")


def check_days(sheet: Sheet, read_days: Collection[date]) -> None:
    """Faults each remark that names days, unless those that were read are among them."""
    for remark in about_days(sheet):
        try:
            if _DAYS.search(remark.text) or _WEEKDAY.search(remark.text):
                for day in sorted(read_days):
                    if other := other_day(remark.text, sheet.dates, day):
                        cause = f"{remark.cell.quoted} is for {other}, and the table is read for {day}"
                        sheet.fault(remark, f"{cause}. Is the file for another day? If not, {remark.way_out}")
                        break
        except Unreadable as error:
            sheet.fault(remark, str(error))


def only_day(sheet: Sheet) -> date | None:
    """Gives the one day that the titles and the sheet's name give with its year, if there is one."""
    named = set[date]()
    for remark in about_days(sheet):
        try:
            in_any_year = set(spans(remark.text, sheet.dates, 2000)) & set(spans(remark.text, sheet.dates, 2004))
            named |= {span.first for span in in_any_year if span.first == span.last}
        except Unreadable as error:
            sheet.fault(remark, str(error))
    return named.pop() if len(named) == 1 else None


def pass_over_other_days(sheet: Sheet, day: date) -> None:
    """Passes over the columns whose headers name other days. They are faults if no header names this one."""
    others = dict[Column, str]()
    is_named = False
    for column in sheet.others:
        try:
            if other := other_day(column.wording, sheet.dates, day):
                others[column] = other
            is_named = is_named or names_day(column.wording, sheet.dates, day)
        except Unreadable as error:
            sheet.fault(column.header, str(error))
    for column, other in others.items():
        if not is_named and (column.role or not sheet.options.ignore_others):
            cause = f"{column.header.quoted} is for {other}, and the table is read for {day}"
            sheet.fault(column.header, f"{cause}. If it is not to be sent, pass it over with --ignore-others")
        sheet.pass_over(column, f"it is for {other}")
    for column in sheet.others:
        column.wording = " ".join(_DAYS.sub(_cut_outside_codes, column.wording).split())


def _cut_outside_codes(match: re.Match[str]) -> str:
    is_in_code = any(code.start() <= match.start() < code.end() for code in EIC.finditer(match.string))
    return match[0] if is_in_code else " "


def zones(sheet: Sheet) -> Iterator[tuple[Remark, tzinfo]]:
    """Yields each remark that names a time zone, with that zone."""
    for remark in (remark for remark in sheet.remarks if remark.kind != "header"):  # a header's is its column's
        try:
            if zone := stamps.zone_named(_MADE_ON.sub(" ", EIC.sub(" ", remark.text))):
                yield remark, zone
        except Unreadable as error:
            sheet.fault(remark, str(error))


def _has_factor(text: str) -> bool:
    text = EIC.sub(" ", text)
    return any(not _IS_ONE.match(text, factor.end()) for factor in _FACTOR.finditer(text))


def check_factors(sheet: Sheet) -> None:
    """Faults any word of a factor other than 1, since nothing tells whether the values have it in them already."""
    cause = "speaks of a factor, and values are sent as they stand. If they are final,"
    for remark in sheet.remarks:
        if _has_factor(remark.text):
            sheet.fault(remark, f"{remark.cell.quoted} {cause} {remark.way_out}")
    for column in sheet.columns:
        if not column.is_passed_over and _has_factor(column.wording):
            if column.is_taken:
                sheet.fault(column.header, f"{column.header.quoted} {cause} rename the column")
            elif all(re.fullmatch(r"1([.,]0+)?", compact(value)) for value in column.distinct):
                sheet.pass_over(column, "its factor is 1")
            else:
                column.is_taken = True
                way_out = f"pass it over with --column note={sheet.letter(column)}"
                sheet.fault(column.header, f"{column.header.quoted} {cause} {way_out}")

"""The rules of `meter.gap`. Values that OKTE has left out are a finding, and those never asked for are unchecked."""

from collections.abc import Iterable, Iterator
from datetime import date
from decimal import Decimal
from itertools import groupby

from gateway.backoffice.findings.check import Remark
from gateway.backoffice.findings.checks.meters.history import DIRECTIONS, RECENT, WEEK, History, time_of
from gateway.backoffice.findings.models import Discrepancy, Unchecked
from gateway.isom.values.quarter_records import QuarterHours
from gateway.market import days

_UNIT = "quarter-hours"


def of_series(history: History, series: QuarterHours, today: date) -> Iterator[Remark]:
    """Finds the quarter-hours that a day lacks, and a direction that it has lost."""
    if series.day >= today:
        return
    count, lacking = len(series.amounts), series.amounts.count(None)
    if lacking:
        text = (
            f"The {DIRECTIONS[series.product]} lacks {lacking} of its {count} quarter-hours. "
            f"The first is {time_of(series, series.amounts.index(None))}."
        )
        yield history.finding("meter.gap", series, text, expected=count, found=count - lacking, unit=_UNIT)
    for product in DIRECTIONS.keys() - history.by_day[series.day].keys():
        if all(product in history.by_day.get(series.day - n * days.ONE_DAY, ()) for n in range(1, WEEK + 1)):
            text = f"The day has no values of {DIRECTIONS[product]}, unlike each day of the week before."
            yield _absent(history, [series.day], text, subject=product)


def of_absent_days(history: History, today: date) -> Iterator[Remark]:
    """Judges the days that are over, and have no values at all."""
    absent = sorted(day for day in history.ours if day < today and day not in history.by_day)
    unexplained = []
    for day in absent:
        if day in history.no_data and any(day - RECENT <= other < day for other in history.by_day):
            yield _absent(history, [day], "OKTE has no values of this day, although it has some of the weeks before.")
        else:
            unexplained.append(day)
    for span in _spans(unexplained):
        if _was_left_out(history, span):
            those = "these days" if len(span) > 1 else "this day"
            yield _absent(history, span, f"The values skip {those}, and go on with the next.")
            continue
        for first, last in days.by_month(span[0], span[-1]):
            text = "The gateway has no values of these days, so they are not checked. A pull asks OKTE for them."
            yield Unchecked(kind="meter.gap", first=first, last=last, point=history.point, text=text)


def _spans(ordered: Iterable[date]) -> Iterator[list[date]]:
    """Cuts days into runs that follow each other."""
    for _, run in groupby(enumerate(ordered), lambda pair: pair[1].toordinal() - pair[0]):
        yield [day for _, day in run]


def _was_left_out(history: History, span: list[date]) -> bool:
    """Whether one reply has brought the days on both sides, or both come from files."""
    before, after = (history.by_day.get(day, {}) for day in (span[0] - days.ONE_DAY, span[-1] + days.ONE_DAY))
    is_one_answer = any(one.asked_at == other.asked_at for one in before.values() for other in after.values())
    return is_one_answer and len(span) < RECENT.days


def _absent(history: History, span: list[date], text: str, subject: str = "") -> Discrepancy:
    return Discrepancy(
        kind="meter.gap",
        first=span[0],
        last=span[-1],
        point=history.point,
        subject=subject,
        expected=Decimal(sum(len(days.periods(day, 15)) for day in span)),
        found=Decimal(0),
        unit=_UNIT,
        text=text,
        basis="inferred",
    )

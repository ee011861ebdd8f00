"""Checks each day of a point's interval values against the point's own recent weeks.

PostgreSQL passes the points whose days are plainly usual, which is nearly all. The rules judge the others.
"""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import replace
from datetime import date

from gateway.backoffice.findings import mark_records
from gateway.backoffice.findings.check import Check, CheckContext, Remark, Scope
from gateway.backoffice.findings.checks.meters import gaps, records, spikes, zeros
from gateway.backoffice.findings.checks.meters.history import RECENT, History
from gateway.isom.coverage import records as coverage_records
from gateway.isom.portfolio import records as portfolio
from gateway.isom.values import quarter_records
from gateway.market import days

USUAL = quarter_records.Usual(
    recent_days=RECENT.days,
    small_peak=spikes.SMALL_PEAK,
    peak_factor=spikes.FACTOR,
    like_peaks=spikes.USUAL_RANK,
    like_zero_days=zeros.LIKE_DAYS,
    few_zeros=zeros.FEW,
)
_POINTS_AT_ONCE = 25  # each may bring four months of values


def judge(histories: Sequence[History], first: date, last: date, today: date) -> list[Remark]:
    """Returns all that there is to say about these points whose last day is among those days."""
    remarks: list[Remark] = []
    for history in histories:
        remarks += (remark for remark in gaps.of_absent_days(history, today) if first <= remark.last <= last)
        for series in history.series:
            if first <= series.day <= last and series.day in history.ours:
                remarks += gaps.of_series(history, series, today)
                remarks += (*zeros.judge(history, series), *spikes.judge(history, series))
    return remarks


async def _run(context: CheckContext, scope: Scope) -> list[Remark]:
    db, name, isom = context.db, context.participant_name, context.of("isom")
    today = days.day_of(await db.now())
    await _mark_those_that_waited(context, scope)
    unusual = await quarter_records.unusual_points(isom, scope.points, scope.first, scope.last, today, USUAL)
    if not unusual:
        return []

    # A span of absent days may begin with its month, and end only with it.
    since, until = min(scope.first - RECENT, scope.first.replace(day=1)), scope.last + RECENT
    no_data = await coverage_records.days_without_data(db, name, unusual, since, min(until, today))
    ours = defaultdict[str, set[date]](set)
    for span in await portfolio.page(isom, since, until, points=unusual):
        if span.interval:
            ours[span.point].update(days.each_day(max(span.first or since, since), min(span.last or until, until)))
    remarks = []
    for start in range(0, len(unusual), _POINTS_AT_ONCE):
        points = unusual[start : start + _POINTS_AT_ONCE]
        series = await quarter_records.quarter_hours(db, name, points, since, until)
        histories = [History(point, ours[point], series[point], no_data[point]) for point in points]
        remarks += await context.processes.run(judge, histories, scope.first, scope.last, today)
    return remarks


async def _mark_those_that_waited(context: CheckContext, scope: Scope) -> None:
    """Has the earlier days checked again that had too few others to be compared with, since more may have come."""
    db, name = context.db, context.participant_name
    waiting = await records.uncompared(db, name, scope.points, scope.first - RECENT, scope.first - days.ONE_DAY)
    for day, points in waiting.items():
        await mark_records.add(db, name, "values", Scope(day, day, points))


def _widen(scope: Scope) -> Scope:
    """Adds the days that are compared with these, and those on which a span of absent days beside them ends."""
    _, end_of_month = days.month_of(scope.last)
    return replace(scope, first=scope.first - days.ONE_DAY, last=max(scope.last + RECENT, end_of_month))


METERS = Check(
    kinds=("meter.gap", "meter.zero", "meter.negative", "meter.spike"),
    sources=("values",),
    system="isom",
    run=_run,
    widen=_widen,
)

"""Works out what a report means for one participant: its mismatches, or its position. `own` is that one's EIC."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from decimal import Decimal

from gateway.entsoe.acknowledgement import COUNTERPART_MISSING
from gateway.iszo.matching.models import (
    MatchingReport,
    Mismatch,
    MismatchPeriod,
    PositionPeriod,
    PositionReport,
    PositionSeries,
    ReportedSeries,
    Whose,
)
from gateway.iszo.models import Side
from gateway.iszo.schedules.models import NamedSeries, Pair
from gateway.iszo.schedules.versions import Values
from gateway.market import days, eic
from gateway.market.errors import Unreadable
from gateway.market.reasons import Reason

_SCHEDULE_REJECTED, _SERIES_REJECTED, _COUNTERPART_MISSING = "A08", "A20", "A28"


@dataclass
class _BothSides:
    """What a report lists for one counterparty and side."""

    values: dict[Whose, Values] = field(default_factory=dict)
    reasons: list[Reason] = field(default_factory=list)
    missing: Whose | None = None


def reasons_for(series: ReportedSeries, own: str) -> list[Reason]:
    """Words a series' reasons from our side. A28 on the counterparty's series means that ours is the missing one."""
    meant = COUNTERPART_MISSING if _is_ours(series, own) else "Our own series is missing"
    return [
        reason.model_copy(update={"text": reason.text.replace(COUNTERPART_MISSING, meant, 1)})
        for reason in series.reasons
    ]


def version_matched(report: MatchingReport, own: str) -> int | None:
    """Returns the version of our schedule that an anomaly report is about, if it lists a series of ours."""
    named = [series.message_version for series in report.series if _is_ours(series, own)]
    return max(filter(None, named), default=None)


def mismatches(report: MatchingReport, own: str, sent: Mapping[Pair, NamedSeries]) -> list[Mismatch]:
    """Returns each series that does not match. Where the report lists only their values, ours are those `sent`."""
    grid = days.periods(report.day, 15)
    listed: dict[tuple[str | None, Side], _BothSides] = {}
    for series in report.series:
        both = listed.setdefault(_counterparty_and_side(series, own), _BothSides())
        is_ours = _is_ours(series, own)
        both.values["ours" if is_ours else "theirs"] = _quarter_hours(series, grid)
        both.reasons += [reason for reason in reasons_for(series, own) if reason not in both.reasons]
        if any(reason.code == _COUNTERPART_MISSING for reason in series.reasons):
            both.missing = "theirs" if is_ours else "ours"

    nothing: Values = [None] * len(grid)
    items = []
    for (counterparty, side), both in listed.items():
        as_sent = sent.get((counterparty, side)) if counterparty and both.missing != "ours" else None
        ours = both.values.get("ours", as_sent.values if as_sent else nothing)
        periods = _differing(grid, ours, both.values.get("theirs", nothing))
        items.append(
            Mismatch(counterparty=counterparty, side=side, missing=both.missing, reasons=both.reasons, periods=periods)
        )
    return items


def _differing(grid: Sequence[days.Period], our_values: Values, their_values: Values) -> list[MismatchPeriod]:
    periods = []
    for period, ours, theirs in zip(grid, our_values, their_values, strict=True):
        if (ours or 0) != (theirs or 0):
            difference = None if ours is None or theirs is None else ours - theirs
            periods.append(MismatchPeriod(**period._asdict(), ours=ours, theirs=theirs, difference=difference))
    return periods


def position(report: MatchingReport, own: str) -> PositionReport:
    """Returns what is bought less what is sold in each period, from a confirmation report."""
    grid = days.periods(report.day, 15)
    all_series = []
    for series in report.series:
        counterparty, side = _counterparty_and_side(series, own)
        all_series.append(
            PositionSeries(
                id=series.id,
                imposed=series.imposed,
                reasons=series.reasons,
                counterparty=counterparty,
                side=side,
                counts=_counts(series, report),
                values=_quarter_hours(series, grid),
            )
        )
    scheduled = [series for series in all_series if not series.imposed]
    imposed = [series for series in all_series if series.imposed]
    periods = [
        PositionPeriod(
            **period._asdict(),
            scheduled=_net(scheduled, index),
            imposed=_net(imposed, index),
            net=_net(all_series, index),
        )
        for index, period in enumerate(grid)
    ]
    return PositionReport(
        identification=report.confirms,
        version=report.version,
        final=report.final,
        reasons=report.reasons,
        periods=periods,
        series=all_series,
    )


def _counts(series: ReportedSeries, report: MatchingReport) -> bool | None:
    """Whether a series is part of the position. None where the report does not say what is left of it."""
    if any(reason.code == _SERIES_REJECTED for reason in series.reasons):
        return False
    if not series.imposed and any(reason.code == _SCHEDULE_REJECTED for reason in report.reasons):
        return None
    return True


def _net(all_series: Sequence[PositionSeries], index: int) -> Decimal | None:
    """Returns bought less sold in one period, or None if a value that may count is not known."""
    net = Decimal(0)
    for series in all_series:
        if series.counts is False:
            continue
        if series.counts is None or (value := series.values[index]) is None:
            return None
        net += value if series.side == "buy" else -value
    return net


def _is_ours(series: ReportedSeries, own: str) -> bool:
    return series.sender in (own, None)


def _counterparty_and_side(series: ReportedSeries, own: str) -> tuple[str | None, Side]:
    buys, sells = series.in_party == own, series.out_party == own
    if buys and sells:  # with itself across a border, so the areas tell
        buys, sells = series.in_area == eic.SLOVAK_AREA, series.out_area == eic.SLOVAK_AREA
    if buys == sells:
        raise Unreadable(f"the series {series.id} does not say whether {own} buys or sells")
    return (series.out_party, "buy") if buys else (series.in_party, "sell")


def _quarter_hours(series: ReportedSeries, grid: Sequence[days.Period]) -> Values:
    if series.unit not in (None, "MAW"):
        raise Unreadable(f"the series {series.id} is in {series.unit}, not in MW")
    day_start, step = grid[0].start, grid[0].end - grid[0].start
    values: Values = [None] * len(grid)
    for period in series.periods:
        first, after_last = (period.start - day_start) // step, (period.end - day_start) // step
        for index in range(first, min(after_last, len(grid))):
            values[index] = period.value
    return values

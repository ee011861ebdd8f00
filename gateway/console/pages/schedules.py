"""Shows a day's schedule: each series beside the counterparty's, and the versions."""

from collections.abc import Sequence
from typing import Any, NamedTuple

from gateway.console import charts, words
from gateway.console.charts import Chart, Line
from gateway.console.declaring import OnDay, Pages, day_of, of_one
from gateway.iszo.matching import records as reports
from gateway.iszo.matching.models import Mismatch
from gateway.iszo.models import Side
from gateway.iszo.schedules import in_force, records
from gateway.iszo.schedules.models import SeriesInForce
from gateway.market import days
from gateway.web.requests import Request

pages = Pages("Trading")


class _Section(NamedTuple):
    """One counterparty and side on the page."""

    chart: Chart
    mismatch: Mismatch | None
    ours: SeriesInForce | None


@pages.get("schedule", template="schedule", tab="Schedule")
async def schedule(request: Request[OnDay]) -> dict[str, Any]:
    """Returns the values of the page's template."""
    request, day = of_one(request), day_of(request, days_ahead=1)
    async with request.session() as db:
        context = request.context(db, "iszo")
        scheduled, sent = await in_force.load(context, day), await records.heads(context, day)
        held = await in_force.schedule(context, scheduled)
        report = (await reports.anomalies(context, day)).get(scheduled.process)
        when_reported = await in_force.held_at(context, day, report.as_of) if report else {}
    grid = days.periods(day, 15)
    our_series: dict[tuple[str | None, Side], SeriesInForce] = {
        series.pair: series for series in (held.series if held else [])
    }
    mismatches = {(item.counterparty, item.side): item for item in (report.items if report else [])}

    nothing, sections = [None] * len(grid), []
    for counterparty, side in dict.fromkeys([*mismatches, *our_series]):
        ours, mismatch = our_series.get((counterparty, side)), mismatches.get((counterparty, side))
        reported = when_reported.get((counterparty or "", side))
        theirs = _their_values(mismatch, reported.values if reported else nothing) if mismatch else []
        lines = [
            Line("Ours", "ours", charts.steps(grid, ours.sent if ours else nothing)),
            Line("Counterparty's", "other", charts.steps(grid, theirs)),
        ]
        if ours and ours.cut:
            lines.append(Line("Confirmed by OKTE", side, charts.steps(grid, ours.values), filled=True))
        party = words.party(counterparty, request.engine.settings.counterparties)
        title = f"We buy from {party}" if side == "buy" else f"We sell to {party}"
        sections.append(_Section(charts.of_day(title, "MW", day, lines), mismatch, ours))
    return {
        "day": day,
        "participant": request.participant,
        "sections": sections,
        "sent": sorted(sent, key=lambda version: version.sent_at),
        "grid": grid,
        "process": scheduled.process,
        "reported_at": report and report.as_of,
        "report_is_current": bool(report and scheduled.is_current(scheduled.process, report)),
    }


def _their_values(mismatch: Mismatch, ours_then: Sequence[charts.Amount]) -> list[charts.Amount]:
    """Fills in the periods that a stored report lacks: in those, they said what we said at that time."""
    differing = {period.period: period.theirs for period in mismatch.periods}
    return [differing.get(number, ours) for number, ours in enumerate(ours_then, 1)]

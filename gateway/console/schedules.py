"""A day's schedule."""

from collections.abc import Sequence
from typing import Any

from gateway.console import charts
from gateway.console.charts import Line
from gateway.console.pages import OnDay, Page, day_of, of_one
from gateway.iszo.schedules import standing, versions
from gateway.market import days, eic
from gateway.web.requests import Request


def _theirs(mismatch: dict[str, Any], ours_then: Sequence[charts.Amount]) -> list[charts.Amount]:
    """A stored report has only the periods that differ. In the others they said what we said at that time."""
    differing = {each["period"]: each["theirs"] for each in mismatch["periods"]}
    return [differing.get(number, ours) for number, ours in enumerate(ours_then, 1)]


async def schedule(call: Request[OnDay]) -> dict[str, Any]:
    call, day = of_one(call), day_of(call, days_ahead=1)
    async with call.session() as db:
        stands = await standing.load(call.context(db, "iszo"), day)
    in_force, report, grid = stands.in_force(), stands.anomalies.get(stands.process), days.periods(day, 15)
    held = {(each.counterparty, str(each.side)): each for each in (in_force.series if in_force else [])}
    mismatches = {(each["counterparty"], each["side"]): each for each in (report["items"] if report else [])}
    then = versions.held(
        [each for each in versions.accepted(stands.sent) if report and each.sent_at <= report["as_of"]]
    )
    nothing, series = [None] * len(grid), []
    for pair in dict.fromkeys([*mismatches, *held]):
        ours, mismatch = held.get(pair), mismatches.get(pair)
        theirs = _theirs(mismatch, then[pair].values if pair in then else nothing) if mismatch else []
        lines = [Line("Ours", "ours", charts.steps(grid, ours.sent if ours else nothing))]
        lines.append(Line("Counterparty's", "other", charts.steps(grid, theirs)))
        if ours and ours.cut:
            lines.append(Line("Confirmed by OKTE", pair[1], charts.steps(grid, ours.values), filled=True))
        party = eic.with_name(pair[0], call.engine.settings.counterparties)
        title = f"We buy from {party}" if pair[1] == "buy" else f"We sell to {party}"
        series.append({"chart": charts.of_day(title, "MW", day, lines), "mismatch": mismatch, "ours": ours})
    return {
        "day": day,
        "participant": call.participant,
        "series": series,
        "sent": sorted(stands.sent, key=lambda each: each.sent_at),
        "grid": grid,
        "process": stands.process,
        "reported_at": report and report["as_of"],
        "report_is_current": bool(report and stands.is_current(stands.process, report)),
    }


PAGES = [
    Page("/console/schedule", "schedule", schedule, OnDay),
]

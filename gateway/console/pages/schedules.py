"""Shows a day's schedule: each series beside the counterparty's, and the versions."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from datetime import date
from decimal import Decimal
from functools import cached_property

from gateway.backoffice.attention import routes as attention
from gateway.backoffice.reason_words import leading
from gateway.console import charts, words
from gateway.console.charts import Chart, Line
from gateway.console.declaring import OnDay, Pages, Values, asking, day_of, of_one, unless_absent
from gateway.console.links import link
from gateway.console.tables import Cell, Column, Figures, Link, Prose, Table
from gateway.iszo.matching import routes as matching
from gateway.iszo.matching.models import Mismatch
from gateway.iszo.models import Side
from gateway.iszo.schedules import records, routes
from gateway.iszo.schedules.models import InForce, Schedules, SeriesInForce, VersionHead
from gateway.market import days
from gateway.web.problems import Problem
from gateway.web.requests import Position, Query, Request
from gateway.web.routes import day_routes

pages = Pages("Trading")

_SERIES_ON_A_PAGE = 20


@dataclass(frozen=True)
class _Section:
    """One counterparty and side on the page."""

    day: date
    side: Side
    party: str
    ours: SeriesInForce | None
    mismatch: Mismatch | None

    @property
    def title(self) -> str:
        return f"We buy from {self.party}" if self.side == "buy" else f"We sell to {self.party}"

    @property
    def is_wrong(self) -> bool:
        return bool(self.mismatch or (self.ours and self.ours.cut))

    @cached_property
    def _grid(self) -> Sequence[days.Period]:
        return days.periods(self.day, 15)

    @property
    def chart(self) -> Chart:
        sent: Sequence[Decimal | None] = self.ours.sent if self.ours else [None] * len(self._grid)
        lines = [Line("Ours", "ours", charts.steps(self._grid, sent))]
        if self.mismatch:  # a report lists only the periods that differ
            differing = {period.period: period.theirs for period in self.mismatch.periods}
            theirs = [differing.get(number, ours) for number, ours in enumerate(sent, 1)]
            lines.append(Line("Counterparty's", "other", charts.steps(self._grid, theirs)))
        if self.ours and self.ours.cut:
            lines.append(Line("Confirmed by OKTE", "plain", charts.steps(self._grid, self.ours.values), filled=True))
        return charts.of_day(self.title, "MW", self.day, lines)

    @property
    def changed(self) -> Table:
        assert self.ours
        values = zip(self._grid, self.ours.sent, self.ours.values, strict=False)
        rows = [[period, period.period, sent, held] for period, sent, held in values if sent != held]
        return self._table("periods that OKTE changed", ["Sent MW", "In force MW"], rows)

    @property
    def differing(self) -> Table:
        assert self.mismatch
        rows = [
            [days.Period(row.period, row.start, row.end), row.period, row.ours, row.theirs, row.difference]
            for row in self.mismatch.periods
        ]
        return self._table("periods that differ", ["Ours MW", "Theirs MW", "Diff. MW"], rows)

    @property
    def values(self) -> Table:
        assert self.ours
        rows = [[period, period.period, value] for period, value in zip(self._grid, self.ours.values, strict=False)]
        return self._table("values in force", ["MW"], rows)

    def _table(self, what: str, amounts: Sequence[str], rows: Sequence[Sequence[Cell]]) -> Table:
        columns: list[Column] = ["Time", Figures("Period"), *(Figures(title, 3) for title in amounts)]
        return Table(f"{self.title}: {what}", columns, rows, empty="No period differs.")


class OfSeries(OnDay):
    """The day to show, and the series at which its page begins."""

    cursor: Position = 0


@pages.get("schedule", template="schedule", tab="Schedule", refresh=10)
async def show_schedule(request: Request[OfSeries]) -> Values:
    """Shows the schedule in force. Only a report on that very version is shown beside it."""
    request, day = of_one(request), day_of(request, days_ahead=1)
    held = await routes.get_schedules(asking(request, routes.SchedulesQuery(versions=False), day=day))
    assert isinstance(held, Schedules)
    report = await unless_absent(matching.get_mismatches(asking(request, matching.ReportQuery(), day=day)))
    current = report if not isinstance(report, Problem) and report.up_to_date else None
    async with request.session() as db:
        sent = await records.heads(request.context(db, "iszo"), day)
    unsettled = await attention.list_unsettled(asking(request, Query(), day=day))
    sections = _sections(day, held.in_force, current.items if current else [], request.engine.settings.counterparties)
    first = request.query.cursor
    return {
        "day": day,
        "participant": request.participant,
        "summary": await day_routes.get_day(asking(request, Query(), day=day)),
        "in_force": held.in_force,
        "pending": [job for job in unsettled.items if job.slot == "schedule"],
        "report": current,
        "sections": sections[first : first + _SERIES_ON_A_PAGE],
        "next": first + _SERIES_ON_A_PAGE if len(sections) > first + _SERIES_ON_A_PAGE else None,
        "versions": _versions(sent),
    }


def _sections(
    day: date, in_force: InForce | None, mismatches: Sequence[Mismatch], counterparties: Mapping[str, str]
) -> list[_Section]:
    """Returns a section for each series, with those first that need a person."""
    ours: dict[tuple[str | None, Side], SeriesInForce] = {
        one.pair: one for one in (in_force.series if in_force else [])
    }
    differing = {(mismatch.counterparty, mismatch.side): mismatch for mismatch in mismatches}
    sections = [
        _Section(day, side, words.party(party, counterparties), ours.get((party, side)), differing.get((party, side)))
        for party, side in dict.fromkeys([*differing, *ours])
    ]
    return sorted(sections, key=lambda section: not section.is_wrong)


def _versions(sent: Sequence[VersionHead]) -> Table:
    def row(version: VersionHead) -> list[Cell]:
        name = f"{version.process.capitalize()}, version {version.version}"
        return [
            Link(name, link(f"jobs/{version.job_id}")) if version.job_id else f"{name}, lost in a restore",
            words.state(version.verdict or "pending"),
            version.sent_at,
            None if version.verdict == "succeeded" else leading(version.reasons, 160),
        ]

    newest_first = sorted(sent, key=lambda version: version.sent_at, reverse=True)
    return Table(
        "Versions", ["Version", "Verdict", "Sent", Prose("Reason")], [row(version) for version in newest_first]
    )

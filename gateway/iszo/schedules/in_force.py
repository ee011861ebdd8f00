"""Says what is in force on a day: the version in force, and what OKTE's reports say of that very version."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from datetime import date, datetime, timedelta
from decimal import Decimal

from gateway.engine.operation import Context
from gateway.iszo.matching import records as reports
from gateway.iszo.matching.models import AnomalyHead, ConfirmationHead, PositionSeries, StoredPosition, StoredReport
from gateway.iszo.models import Process, Side
from gateway.iszo.schedules import records, versions
from gateway.iszo.schedules.models import InForce, NamedSeries, Pair, SeriesInForce, VersionHead
from gateway.iszo.schedules.versions import Values
from gateway.market import days
from gateway.market.reasons import Reason

_STALE_AFTER = timedelta(hours=1)  # twice the longest wait between two fetches

Positions = Mapping[Process, StoredPosition]


def closes_at(day: date) -> datetime:
    """Returns until when others' trades can change a day's position."""
    return days.bounds(day)[1]


@dataclass(frozen=True)
class ScheduledDay:
    """A day's latest versions, and the last reports of each process. It holds no values, and so is quick to read."""

    day: date
    latest: list[VersionHead]
    anomalies: dict[Process, AnomalyHead]
    confirmations: dict[Process, ConfirmationHead]

    def last_accepted(self, process: Process | None = None) -> VersionHead | None:
        """Returns the last version that was accepted in that process, or in either."""
        accepted = [head for head in self.latest if head.accepted and process in (None, head.process)]
        return max(accepted, key=lambda head: (head.sent_at, head.process, head.version), default=None)

    @property
    def process(self) -> Process:
        """The process of the version in force. Only its reports judge that version."""
        if newest := self.last_accepted():
            return newest.process
        return "intraday" if "intraday" in self.anomalies else "day-ahead"

    def is_current(self, process: Process, report: StoredReport) -> bool:
        """Whether a report is about the last version that was accepted in its process."""
        if not (last := self.last_accepted(process)):
            return True
        of_other_process = {head.identification for head in self.latest} - {last.identification}
        if isinstance(report, ConfirmationHead) and report.identification in of_other_process:
            return False
        return report.as_of >= last.sent_at and (report.version or last.version) >= last.version

    def confirmation(self, process: Process) -> ConfirmationHead | None:
        """Returns the confirmation of the last version that was accepted in a process."""
        report = self.confirmations.get(process)
        return report if report and self.is_current(process, report) else None

    def position_process(self, positions: Positions) -> Process:
        """Returns the process that has the last word. Intraday has, if it goes on from the day-ahead schedule."""
        day_ahead, intraday = positions.get("day-ahead"), positions.get("intraday")
        if not (day_ahead and intraday):
            return "intraday" if intraday else "day-ahead"
        if self.last_accepted("intraday"):
            return self.process
        return "intraday" if _own_series(day_ahead).keys() <= _own_series(intraday).keys() else "day-ahead"

    def position_is_up_to_date(self, positions: Positions, process: Process, now: datetime) -> bool:
        """Whether that process's position covers the version in force, and all that others can have added to it."""
        report = positions[process]
        if report.as_of < closes_at(self.day) and now - report.as_of > _STALE_AFTER:
            return False
        if "intraday" in positions and not self.last_accepted("intraday"):
            # It has others' trades, which the day-ahead one lacks.
            last = self.last_accepted()
            has_last_word = process == self.position_process(positions) == "intraday"
            return has_last_word and (not last or report.as_of >= last.sent_at)
        return process == self.process and self.is_current(process, report)


async def load(context: Context, day: date) -> ScheduledDay:
    """Reads how far a day has come."""
    return ScheduledDay(day, await records.latest_heads(context, day), *await reports.heads(context, day))


async def schedule(context: Context, scheduled: ScheduledDay) -> InForce | None:
    """Returns the schedule in force, as far as OKTE has confirmed it."""
    if not (last := scheduled.last_accepted()):
        return None
    report = (await reports.confirmations(context, scheduled.day)).get(last.process)
    if report and not scheduled.is_current(last.process, report):
        report = None
    held = await held_at(context, scheduled.day, last.sent_at)
    return InForce(
        process=last.process,
        identification=last.identification,
        version=last.version,
        confirmed=report is not None,
        series=_as_confirmed(held.values(), report),
    )


async def held_at(context: Context, day: date, instant: datetime) -> dict[Pair, NamedSeries]:
    """Returns the series of the accepted versions that had been sent by then."""
    return versions.held(versions.accepted(await records.decisive(context, day, sent_by=instant)))


async def cut_series(context: Context, day: date) -> dict[Pair, Values]:
    """Returns the series that the last confirmation has changed, with what it left of them."""
    scheduled, positions = await load(context, day), await reports.confirmations(context, day)
    report = positions.get(scheduled.process) or positions.get(scheduled.position_process(positions))
    if not report:
        return {}
    held = await held_at(context, day, report.as_of)
    return {series.pair: series.values for series in _as_confirmed(held.values(), report) if series.cut}


def _own_series(confirmation: StoredPosition) -> dict[tuple[str | None, Side], list[PositionSeries]]:
    """Returns what a confirmation lists for each counterparty and side of ours."""
    listed: dict[tuple[str | None, Side], list[PositionSeries]] = {}
    for series in confirmation.series:
        if not series.imposed:
            listed.setdefault((series.counterparty, series.side), []).append(series)
    return listed


def _as_confirmed(sent: Iterable[NamedSeries], confirmation: StoredPosition | None) -> list[SeriesInForce]:
    listed = _own_series(confirmation) if confirmation else {}
    all_series = []
    for series in sent:
        values, reasons = _confirmed(series, listed.get(series.pair, [])) if confirmation else (series.values, [])
        cut = values != series.values and any(
            confirmed is not None and ours is not None and confirmed != ours
            for confirmed, ours in zip(values, series.values, strict=True)
        )
        name = series.model_dump(exclude={"values"})
        all_series.append(SeriesInForce(**name, values=values, cut=cut, sent=series.values, reasons=reasons))
    return all_series


def _confirmed(series: NamedSeries, listed: list[PositionSeries]) -> tuple[Values, list[Reason]]:
    """Returns what a confirmation leaves of a series. Where it does not say, only a zero is certain."""
    listed = [entry for entry in listed if entry.id == series.id] or listed
    entry = listed[0] if len(listed) == 1 else None
    if entry is None or entry.counts is None:
        return [value if value == 0 else None for value in series.values], entry.reasons if entry else []
    zeros: Values = [Decimal(0)] * len(series.values)
    return entry.values if entry.counts else zeros, entry.reasons

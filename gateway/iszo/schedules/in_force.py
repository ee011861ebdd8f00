"""Says what is in force on a day: the version in force, and what OKTE's reports say of that very version."""

from dataclasses import dataclass
from datetime import date, datetime, timedelta
from decimal import Decimal

from gateway.engine.operation import Context
from gateway.iszo.matching import records as reports
from gateway.iszo.matching.models import StoredMismatches, StoredPosition
from gateway.iszo.models import Process, Side
from gateway.iszo.schedules import records, versions
from gateway.iszo.schedules.models import InForce, NamedSeries, Pair, ScheduleVersion, SeriesInForce
from gateway.iszo.schedules.versions import Values
from gateway.market import days
from gateway.market.reasons import Reason

_STALE_AFTER = timedelta(hours=1)  # twice the longest wait between two fetches


def closes_at(day: date) -> datetime:
    """Returns until when others' trades can change a day's position."""
    return days.bounds(day)[1]


@dataclass(frozen=True)
class ScheduledDay:
    """A day's own versions, and the last reports of each process."""

    day: date
    sent: list[ScheduleVersion]
    anomalies: dict[Process, StoredMismatches]
    confirmations: dict[Process, StoredPosition]

    def last_accepted(self, process: Process | None = None) -> ScheduleVersion | None:
        """Returns the last version that was accepted in that process, or in either."""
        accepted = [version for version in versions.accepted(self.sent) if process in (None, version.process)]
        return accepted[-1] if accepted else None

    def held_at(self, instant: datetime) -> dict[Pair, NamedSeries]:
        """Returns the series of the accepted versions that had been sent by then."""
        return versions.held([version for version in versions.accepted(self.sent) if version.sent_at <= instant])

    @property
    def process(self) -> Process:
        """The process of the version in force. Only its reports judge that version."""
        if newest := self.last_accepted():
            return newest.process
        return "intraday" if "intraday" in self.anomalies else "day-ahead"

    def is_current(self, process: Process, report: StoredMismatches | StoredPosition) -> bool:
        """Whether a report is about the last version that was accepted in its process."""
        if not (last := self.last_accepted(process)):
            return True
        of_other_process = {version.identification for version in self.sent} - {last.identification}
        if isinstance(report, StoredPosition) and report.identification in of_other_process:
            return False
        return report.as_of >= last.sent_at and (report.version or last.version) >= last.version

    def confirmation(self, process: Process) -> StoredPosition | None:
        """Returns the confirmation of the last version that was accepted in a process."""
        report = self.confirmations.get(process)
        return report if report and self.is_current(process, report) else None

    @property
    def position_process(self) -> Process:
        """The process whose confirmation is the last word. Intraday is, if it goes on from the day-ahead schedule."""
        day_ahead, intraday = self.confirmations.get("day-ahead"), self.confirmations.get("intraday")
        if not (day_ahead and intraday):
            return "intraday" if intraday else "day-ahead"
        if self.last_accepted("intraday"):
            return self.process
        return "intraday" if _own_pairs(day_ahead) <= _own_pairs(intraday) else "day-ahead"

    def position_is_up_to_date(self, process: Process, now: datetime) -> bool:
        """Whether that confirmation covers the version in force, and all that others can have added to it."""
        report = self.confirmations[process]
        if report.as_of < closes_at(self.day) and now - report.as_of > _STALE_AFTER:
            return False
        if "intraday" in self.confirmations and not self.last_accepted("intraday"):
            # It has others' trades, which the day-ahead one lacks.
            last = self.last_accepted()
            return process == self.position_process == "intraday" and (not last or report.as_of >= last.sent_at)
        return process == self.process and self.is_current(process, report)

    def in_force(self) -> InForce | None:
        """Returns the schedule in force, as far as OKTE has confirmed it."""
        if not (last := self.last_accepted()):
            return None
        report = self.confirmation(last.process)
        return InForce(
            process=last.process,
            identification=last.identification,
            version=last.version,
            confirmed=report is not None,
            series=[_in_force(series, report) for series in versions.held(versions.accepted(self.sent)).values()],
        )

    def cut_series(self) -> dict[Pair, Values]:
        """Returns the series that the last confirmation has changed, with what it left of them."""
        report = self.confirmations.get(self.process) or self.confirmations.get(self.position_process)
        if not report:
            return {}
        confirmed = [_in_force(series, report) for series in self.held_at(report.as_of).values()]
        return {series.pair: series.values for series in confirmed if series.cut}


async def load(context: Context, day: date) -> ScheduledDay:
    """Reads a day's versions and reports."""
    anomalies, confirmations = await reports.anomalies(context, day), await reports.confirmations(context, day)
    return ScheduledDay(day, await records.versions(context, day), anomalies, confirmations)


def _own_pairs(confirmation: StoredPosition) -> set[tuple[str | None, Side]]:
    return {(series.counterparty, series.side) for series in confirmation.series if not series.imposed}


def _in_force(series: NamedSeries, confirmation: StoredPosition | None) -> SeriesInForce:
    values, reasons = _confirmed(series, confirmation) if confirmation else (series.values, [])
    cut = any(
        confirmed is not None and sent is not None and confirmed != sent
        for confirmed, sent in zip(values, series.values, strict=True)
    )
    name = series.model_dump(exclude={"values"})
    return SeriesInForce(**name, values=values, cut=cut, sent=series.values, reasons=reasons)


def _confirmed(series: NamedSeries, confirmation: StoredPosition) -> tuple[Values, list[Reason]]:
    """Returns what a confirmation leaves of a series. Where it does not say, only a zero is certain."""
    listed = [
        entry for entry in confirmation.series if not entry.imposed and (entry.counterparty, entry.side) == series.pair
    ]
    listed = [entry for entry in listed if entry.id == series.id] or listed
    unknown: Values = [value if value == 0 else None for value in series.values]
    if len(listed) != 1:
        return unknown, []
    (entry,) = listed
    if entry.counts is None:
        return unknown, entry.reasons
    zeros: Values = [Decimal(0)] * len(series.values)
    return entry.values if entry.counts else zeros, entry.reasons

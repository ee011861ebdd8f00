"""Where a participant's day stands: the version in force, and what OKTE's reports say of that very version."""

from dataclasses import dataclass
from datetime import date, datetime, timedelta
from decimal import Decimal

from pydantic import Field, TypeAdapter

from gateway.engine.operation import Context
from gateway.iszo.matching.documents import Data
from gateway.iszo.models import PROCESSES, Process
from gateway.iszo.schedules import records, versions
from gateway.iszo.schedules.models import NamedSeries
from gateway.iszo.schedules.records import Version
from gateway.iszo.schedules.versions import Pair, Values
from gateway.market import days
from gateway.market.reasons import Reason
from gateway.market.types import Exact, Model

_STALE_AFTER = timedelta(hours=1)  # twice the longest wait between two fetches
_STORED_VALUES = TypeAdapter(Values)


class SeriesInForce(NamedSeries):
    """Its values are those that OKTE has confirmed, or until then those that were sent."""

    cut: bool = Field(description="OKTE has confirmed other values than were sent")
    sent: list[Exact | None]
    reasons: list[Reason] = Field(description="What the confirmation says of it")


class InForce(Model):
    process: Process
    identification: str
    version: int
    confirmed: bool = Field(description="OKTE's confirmation of this version has come")
    series: list[SeriesInForce]


def closes_at(day: date) -> datetime:
    """Until then others' trades can change a position."""
    return days.bounds(day)[1]


@dataclass(frozen=True)
class Standing:
    day: date
    sent: list[Version]
    anomalies: dict[Process, Data]
    confirmations: dict[Process, Data]

    def last_accepted(self, process: Process | None = None) -> Version | None:
        accepted = [each for each in versions.accepted(self.sent) if process in (None, each.process)]
        return accepted[-1] if accepted else None

    @property
    def process(self) -> Process:
        """That of the version in force. Only its reports judge that version."""
        newest = self.last_accepted()
        return newest.process if newest else "intraday" if "intraday" in self.anomalies else "day-ahead"

    def is_current(self, process: Process, report: Data) -> bool:
        """Whether a report is about the last version that was accepted in its process."""
        if not (version := self.last_accepted(process)):
            return True
        of_other_process = {each.identification for each in self.sent} - {version.identification}
        return (
            report["as_of"] >= version.sent_at
            and (report.get("version") or version.version) >= version.version
            and report.get("identification") not in of_other_process
        )

    def confirmation(self, process: Process) -> Data | None:
        """That of the last version that was accepted in a process."""
        report = self.confirmations.get(process)
        return report if report and self.is_current(process, report) else None

    @property
    def position_process(self) -> Process:
        """Whose confirmation is the last word. An intraday one is, if it goes on from the day-ahead schedule."""
        ahead, intraday = (self.confirmations.get(process) for process in PROCESSES)
        if not (ahead and intraday):
            return "intraday" if intraday else "day-ahead"
        if self.last_accepted("intraday"):
            return self.process
        return "intraday" if _own_pairs(ahead) <= _own_pairs(intraday) else "day-ahead"

    def position_is_up_to_date(self, process: Process, now: datetime) -> bool:
        """Whether that confirmation covers the version in force, and all that others can have added to it."""
        report, intraday = self.confirmations[process], self.confirmations.get("intraday")
        if report["as_of"] < closes_at(self.day) and now - report["as_of"] > _STALE_AFTER:
            return False
        if intraday and not self.last_accepted("intraday"):  # it has others' trades, which the day-ahead one lacks
            ahead = self.last_accepted()
            return process == self.position_process == "intraday" and (not ahead or report["as_of"] >= ahead.sent_at)
        return process == self.process and self.is_current(process, report)

    def in_force(self) -> InForce | None:
        if not (last := self.last_accepted()):
            return None
        report = self.confirmation(last.process)
        return InForce(
            process=last.process,
            identification=last.identification,
            version=last.version,
            confirmed=report is not None,
            series=[_in_force(each, report) for each in versions.held(versions.accepted(self.sent)).values()],
        )

    def cut_series(self) -> dict[Pair, Values]:
        """The series that the last confirmation has changed, with what it left of them."""
        report = self.confirmations.get(self.process) or self.confirmations.get(self.position_process)
        if not report:
            return {}
        by_then = [each for each in versions.accepted(self.sent) if each.sent_at <= report["as_of"]]
        confirmed = {pair: _in_force(series, report) for pair, series in versions.held(by_then).items()}
        return {pair: series.values for pair, series in confirmed.items() if series.cut}


async def load(context: Context, day: date) -> Standing:
    anomalies, confirmations = [await records.reports(context, day, name) for name in ("anomalies", "confirmation")]
    return Standing(day, await records.versions(context, day), anomalies, confirmations)


def _own_pairs(confirmation: Data) -> set[Pair]:
    return {(each["counterparty"], each["side"]) for each in confirmation["series"] if not each["imposed"]}


def _in_force(series: NamedSeries, confirmation: Data | None) -> SeriesInForce:
    values, reasons = _confirmed(series, confirmation) if confirmation else (series.values, [])
    cut = any(None not in pair and pair[0] != pair[1] for pair in zip(values, series.values, strict=True))
    return SeriesInForce(**dict(series) | {"values": values}, cut=cut, sent=series.values, reasons=reasons)


def _confirmed(series: NamedSeries, confirmation: Data) -> tuple[Values, list[Reason]]:
    """What a confirmation leaves of a series. Where it does not say, only a zero is certain."""
    listed = [
        each
        for each in confirmation["series"]
        if not each["imposed"] and (each["counterparty"], each["side"]) == (series.counterparty, series.side)
    ]
    listed = [each for each in listed if each["id"] == series.id] or listed
    unknown: Values = [value if value == 0 else None for value in series.values]
    if len(listed) != 1:
        return unknown, []
    (entry,) = listed
    if entry["counts"] is None:
        return unknown, entry["reasons"]
    zeros: Values = [Decimal(0)] * len(series.values)
    return _STORED_VALUES.validate_python(entry["values"]) if entry["counts"] else zeros, entry["reasons"]

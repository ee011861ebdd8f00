"""The settlement runs of each day, which ISOM, ISZO and the public routes all follow."""

from dataclasses import dataclass, replace
from datetime import date, datetime, timedelta
from enum import IntEnum
from typing import Literal

from gateway.sandbox import market, wire

RunName = Literal["preliminarydaily", "regulardaily", "decadal", "monthly", "final"]


class Stage(IntEnum):
    """The kinds of run, in their order."""

    PRELIMINARY_DAILY = 0
    REGULAR_DAILY = 1
    DECADAL = 2
    PRELIMINARY_MONTHLY = 3
    MONTHLY = 4
    FINAL = 5

    @property
    def version(self) -> str:
        """ISOM's code for it. Both daily runs are 01."""
        return f"{max(self.value, 1):02}"


BY_NAME: dict[RunName, Stage] = {
    "preliminarydaily": Stage.PRELIMINARY_DAILY,
    "regulardaily": Stage.REGULAR_DAILY,
    "decadal": Stage.DECADAL,
    "monthly": Stage.MONTHLY,
    "final": Stage.FINAL,
}
BY_PROCESS = {
    "791": Stage.REGULAR_DAILY,
    "799": Stage.DECADAL,
    "808": Stage.PRELIMINARY_MONTHLY,
    "809": Stage.MONTHLY,
    "810": Stage.FINAL,
}


@dataclass(frozen=True, order=True)
class Run:
    """One settlement of one day. It takes the meter values as they were at its time."""

    stage: Stage
    at: datetime
    repeats: int = 0  # how often its stage has been priced anew

    @property
    def name(self) -> RunName:
        """The public name of its prices. The preliminary monthly run has none, and keeps the decadal prices."""
        return [name for name, stage in BY_NAME.items() if stage <= self.stage][-1]


def _calendar(day: date) -> list[Run]:
    month_end = market.month_end(day)
    decade_end = month_end if day.day > 20 else day.replace(day=10 if day.day <= 10 else 20)
    due = ((day, 1), (day, 2), (decade_end, 4), (month_end, 6), (month_end, 10), (month_end, 60))
    return [
        Run(stage, market.midnight(end + timedelta(days=wait))) for stage, (end, wait) in zip(Stage, due, strict=True)
    ]


class Runs:
    """Knows which runs a day has had: those that the calendar has brought, and those that were asked for."""

    def __init__(self) -> None:
        self._planned: dict[date, list[Run]] = {}  # only for days that differ from the calendar

    def of(self, day: date) -> list[Run]:
        """Returns a day's runs so far, with the one in force last."""
        if day >= market.today():
            return []
        now = wire.now()
        return sorted(run for run in self._planned.get(day) or _calendar(day) if run.at <= now)

    def latest(self, day: date, version: str = "") -> Run | None:
        """Returns the run in force, or the last one with that code of ISOM's."""
        return next((run for run in reversed(self.of(day)) if version in ("", run.stage.version)), None)

    def add(self, day: date, stage: Stage, *, new_prices: bool = False) -> None:
        """Makes a run now. A day that is not over has none."""
        if day < market.today():
            run = Run(stage, wire.now())
            if earlier := [other for other in self.of(day) if other.stage == stage]:
                run = replace(run, repeats=earlier[-1].repeats + new_prices)
            self._planned.setdefault(day, _calendar(day)).append(run)

    def bring_to(self, day: date, stage: Stage) -> None:
        """Makes a stage the one in force: forgets the day's later runs, and makes this one if it is missing."""
        undone = [run for run in self.of(day) if run.stage > stage]
        self._planned[day] = [run for run in self._planned.get(day) or _calendar(day) if run not in undone]
        if stage not in (run.stage for run in self.of(day)):
            self.add(day, stage)

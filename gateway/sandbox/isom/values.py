"""ISOM's measured values."""

from dataclasses import dataclass, replace
from datetime import date, timedelta
from decimal import Decimal
from typing import Any

from gateway.sandbox import market
from gateway.sandbox.behaviour import Behaviour
from gateway.sandbox.isom import mscons
from gateway.sandbox.isom.exchange import IsomRequest, require
from gateway.sandbox.isom.mscons import Line
from gateway.sandbox.wire import Element

_UNITS = {"PS15": "KWT", "PM15": "KWT", "CINNY_ODBER_24": "KWH", "CINNA_DODAV_24": "KWH", "PRS": "KWH"}
_RUNS = {"791": "01", "799": "02", "808": "03", "809": "04", "810": "05"}


@dataclass(frozen=True)
class Measured:
    version: int
    values: list[Decimal]
    qualifiers: list[str]


class MeasuredValues:
    """Every point whose EIC starts with 24Z exists, and has consumption for each day that is over.

    One that is registered without an interval meter has only the readings that were sent.
    """

    def __init__(self, the_market: market.Market, behaviour: Behaviour) -> None:
        self._market, self._behaviour = the_market, behaviour
        self._without_intervals: set[str] = set()
        self._runs: dict[tuple[str, date], dict[tuple[str, date, str], Measured]] = {}  # `_changed` as a run found it
        self._changed: dict[tuple[str, date, str], Measured] = {}
        self._readings: dict[tuple[str, str, date], tuple[str, Line]] = {}  # each with its message's number

    def measured(self, point: str, day: date, product: str = "PS15", run: str = "") -> Measured | None:
        """The values that went into an announced settlement run, or else the latest."""
        changed = self._runs.get((run, day), self._changed)
        made_up = product == "PS15" and day < market.today() and point not in self._without_intervals
        if (point, day, product) in changed or not made_up:
            return changed.get((point, day, product))
        values = self._market.load(point, day)
        return Measured(1, values, ["136"] * len(values))

    def correct(
        self,
        point: str,
        day: date,
        values: list[Decimal] | None = None,
        qualifiers: list[str] | None = None,
        product: str = "PS15",
        version: int | None = None,
    ) -> None:
        """A version only identifies the values, so the new one may be any number."""
        before = self.measured(point, day, product)
        version = version or (before.version + 1 if before else 1)
        values = values or self._market.load(point, day, version)
        self._changed[point, day, product] = Measured(version, values, qualifiers or ["136"] * len(values))

    def set_metering(self, point: str, metering: str) -> None:
        self._without_intervals.discard(point)
        if metering == "C":
            self._without_intervals.add(point)

    def settle(self, process: str, first: date, last: date) -> None:
        """Keeps the values of those days as the ones that went into a process, if it is a settlement run."""
        if run := _RUNS.get(process):
            found = dict(self._changed)
            self._runs |= {(run, first + timedelta(days=n)): found for n in range((last - first).days + 1)}

    def drop_readings(self, point: str, first: date, last: date) -> None:
        """As if the point's grid operator had cancelled them."""
        for key, (_, line) in list(self._readings.items()):
            if (key[0], line.first, line.last) == (point, first, last):
                del self._readings[key]

    def download(self, asked: IsomRequest) -> list[Element]:
        asked.expect("702", flows=["E-03_02", "E-03_04"])
        require(asked.point.startswith("24Z"), "006")
        by_interval, lines = asked.flow == "E-03_02", []
        days = asked.days(one_month=by_interval)
        for product in ("PS15", "PM15") if by_interval else ():
            for day in days:
                if found := self.measured(asked.point, day, product, asked.choice("O05")):
                    quantities = mscons.intervals(day, found.values, found.qualifiers, 15, self._behaviour.time_format)
                    lines.append(Line(product, "KWT", quantities, {"Z03": "QHR", "O02": str(found.version)}))
        for (point, _, _), (_, line) in self._readings.items():
            if point == asked.point and line.last in days and (line.marks["Z05"] == "5") == by_interval:
                lines.append(line)
        require(lines, "042")
        return mscons.message(asked, "791", ("90", asked.point), lines)

    def upload(self, asked: IsomRequest) -> None:
        asked.expect("789", "781", refusal="020")
        lines = mscons.take(asked)
        require(all(_UNITS.get(line.product) == line.unit for line in lines), "017")
        by_day = [day for line in lines if line.unit == "KWT" for day in line.by_day()]
        totals = [line for line in lines if line.unit == "KWH"]
        require(bool(totals) == (asked.type == "781"), "999", "781, and only 781, has quantities in kWh.")
        require(all(line.marks.get("Z05") for line in totals), "999", "a reading does not say who took it.")
        readings = [line for line in totals if line.product != "PRS"]
        require(all(line.first <= line.last < market.today() for line in by_day + readings), "004")
        require(asked.point.startswith("24Z"), "006")
        for line in readings:
            others = [each for key, (_, each) in self._readings.items() if key[:2] == (asked.point, line.product)]
            met = [(each.first, each.last) for each in others if each.first <= line.last and line.first <= each.last]
            require(met in ([], [(line.first, line.last)]), "201")
        for line in by_day:
            values, qualifiers = [each[0] for each in line.quantities], [each[1] for each in line.quantities]
            self.correct(asked.point, line.first, values, qualifiers, line.product)
        for line in readings:
            before = self._readings.get(key := (asked.point, line.product, line.first))
            version = int(before[1].marks["O02"]) + 1 if before else 1
            self._readings[key] = asked.number, replace(line, marks=line.marks | {"O02": str(version)})

    def cancel(self, asked: IsomRequest) -> None:
        asked.expect("797")
        meant = [
            key
            for key, (number, _) in self._readings.items()
            if (key[0], number) == (asked.point, asked.reference("ACW"))
        ]
        require(meant, "040")
        for key in meant:
            del self._readings[key]

    def state(self) -> list[dict[str, Any]]:
        return [
            {"point": point, "day": day, "product": product, **vars(each)}
            for (point, day, product), each in self._changed.items()
        ]

"""ISOM's measured values."""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass, replace
from datetime import date, datetime
from decimal import Decimal
from typing import Any

from gateway.sandbox import market, wire
from gateway.sandbox.behaviour import Behaviour
from gateway.sandbox.isom import mscons
from gateway.sandbox.isom.exchange import IsomRequest, require
from gateway.sandbox.isom.mscons import Line
from gateway.sandbox.runs import Runs
from gateway.sandbox.wire import Element

_UNITS = {"PS15": "KWT", "PM15": "KWT", "CINNY_ODBER_24": "KWH", "CINNA_DODAV_24": "KWH", "PRS": "KWH"}


@dataclass(frozen=True)
class Measured:
    """One version of a point's quarter-hour values for a day."""

    version: int
    values: list[Decimal | None]  # kW, and None where a value is missing
    qualifiers: list[str]


class MeasuredValues:
    """Keeps the measured values that were sent, and makes up the rest.

    Every point whose EIC starts with 24Z exists, and has consumption for each day that is over. One that is registered
    without an interval meter has only the readings that were sent.
    """

    def __init__(self, the_market: market.Market, runs: Runs, behaviour: Behaviour) -> None:
        self._market = the_market
        self._runs = runs
        self._behaviour = behaviour
        self._without_intervals: set[str] = set()
        # By day, then by point and product: each version that was sent or corrected, with the time when it came.
        self._changed = defaultdict[date, dict[tuple[str, str], list[tuple[datetime, Measured]]]](dict)
        self._readings: dict[tuple[str, str, date], tuple[str, Line]] = {}  # each with its message's number

    def measured(self, point: str, day: date, product: str = "PS15", at: datetime | None = None) -> Measured | None:
        """Returns a day's values as they were at a time, or else the latest."""
        for came, measured in reversed(self._changed.get(day, {}).get((point, product), [])):
            if at is None or came <= at:
                return measured
        if day >= market.today() or point in self._without_intervals:
            return None
        values = self._market.load(point, day) if product == "PS15" else self._market.feed_in(point, day)
        return Measured(1, list(values), ["136"] * len(values)) if values else None

    def changes(self, day: date, at: datetime | None = None) -> int:
        """Counts the new versions that a day had got by a time, over all points."""
        return sum(at is None or came <= at for versions in self._changed.get(day, {}).values() for came, _ in versions)

    def kwh(self, point: str, day: date, product: str, at: datetime | None = None) -> Decimal:
        """Returns the energy of a day's interval values."""
        measured = self.measured(point, day, product, at)
        return sum(filter(None, measured.values if measured else []), Decimal(0)) / 4

    def estimated_kwh(self, point: str, days: Sequence[date]) -> Decimal:
        """Returns the offtake that a point without an interval meter is expected to have, by its load profile."""
        return sum((kw for day in days for kw in self._market.load(point, day)), Decimal(0)) / 4

    def read_kwh(self, point: str, days: Sequence[date]) -> Decimal:
        """Returns what such a point has really taken, which is a few per cent above or below in each year."""
        factor = Decimal(f"{self._market.seeded('reading', point, days[0].year).uniform(0.93, 1.07):.4f}")
        return market.rounded(self.estimated_kwh(point, days) * factor, 3)

    def reading(self, point: str, first: date, last: date) -> Decimal | None:
        """Returns the offtake in kWh that was sent as a reading for exactly that period."""
        _, line = self._readings.get((point, "CINNY_ODBER_24", first), ("", None))
        return line.quantities[0][0] if line and line.last == last else None

    def correct(
        self,
        point: str,
        day: date,
        values: Sequence[Decimal | None] | None = None,
        qualifiers: list[str] | None = None,
        product: str = "PS15",
        version: int | None = None,
    ) -> None:
        """Replaces a day's values. A version only identifies them, so the new one may be any number."""
        before = self.measured(point, day, product)
        version = version or (before.version + 1 if before else 1)
        values = (values or self._market.load(point, day, version))[: len(market.edges(day)) - 1]
        measured = Measured(version, list(values), qualifiers or ["136"] * len(values))
        self._changed[day].setdefault((point, product), []).append((wire.now(), measured))

    def set_metering(self, point: str, *, interval: bool) -> None:
        """Records whether a point has an interval meter. Without one, it gets no made-up interval values."""
        self._without_intervals.discard(point)
        if not interval:
            self._without_intervals.add(point)

    def drop_readings(self, point: str, first: date, last: date) -> None:
        """Removes the readings of that period, as if the point's grid operator had cancelled them."""
        for key, (_, line) in list(self._readings.items()):
            if (key[0], line.first, line.last) == (point, first, last):
                del self._readings[key]

    def download(self, request: IsomRequest) -> list[Element]:
        """Answers with a point's interval values or its readings, as MSCONS 791."""
        request.expect("702", flows=["E-03_02", "E-03_04"])
        require(request.point.startswith("24Z"), "006")
        by_interval = request.flow == "E-03_02"
        lines = []
        days = request.days(one_month=by_interval)
        if by_interval:
            for product in ("PS15", "PM15"):
                for day in days:
                    run = self._runs.latest(day, request.choice("O05")) if request.choice("O05") else None
                    measured = self.measured(request.point, day, product, run.at if run else None)
                    if measured and any(value is not None for value in measured.values):
                        quantities = mscons.intervals(
                            day, measured.values, measured.qualifiers, 15, self._behaviour.time_format
                        )
                        lines.append(Line(product, "KWT", quantities, {"Z03": "QHR", "O02": str(measured.version)}))
        for (point, _, _), (_, line) in self._readings.items():
            if point == request.point and line.last in days and (line.marks["Z05"] == "5") == by_interval:
                lines.append(line)
        require(lines, "042")
        return mscons.message(request, "791", ("90", request.point), lines)

    def upload(self, request: IsomRequest) -> None:
        """Checks MSCONS 789 or 781, and stores its interval values and readings as their next version."""
        request.expect("789", "781", refusal="020")
        lines = mscons.take(request)
        require(all(_UNITS.get(line.product) == line.unit for line in lines), "017")
        by_day = [day for line in lines if line.unit == "KWT" for day in line.by_day()]
        totals = [line for line in lines if line.unit == "KWH"]
        require(bool(totals) == (request.type == "781"), "999", "781, and only 781, has quantities in kWh.")
        require(all(line.marks.get("Z05") for line in totals), "999", "a reading does not say who took it.")
        readings = [line for line in totals if line.product != "PRS"]
        require(all(line.first <= line.last < market.today() for line in by_day + readings), "004")
        require(request.point.startswith("24Z"), "006")
        for line in readings:
            others = [other for key, (_, other) in self._readings.items() if key[:2] == (request.point, line.product)]
            overlaps = [
                (other.first, other.last) for other in others if other.first <= line.last and line.first <= other.last
            ]
            require(overlaps in ([], [(line.first, line.last)]), "201")
        for line in by_day:
            values = [quantity[0] for quantity in line.quantities]
            qualifiers = [quantity[1] for quantity in line.quantities]
            self.correct(request.point, line.first, values, qualifiers, line.product)
        for line in readings:
            before = self._readings.get(key := (request.point, line.product, line.first))
            version = int(before[1].marks["O02"]) + 1 if before else 1
            self._readings[key] = request.number, replace(line, marks=line.marks | {"O02": str(version)})

    def cancel(self, request: IsomRequest) -> None:
        """Removes the readings that the message named had brought."""
        request.expect("797")
        keys = [
            key
            for key, (number, _) in self._readings.items()
            if (key[0], number) == (request.point, request.reference("ACW"))
        ]
        require(keys, "040")
        for key in keys:
            del self._readings[key]

    def state(self) -> list[dict[str, Any]]:
        """Lists the values that were sent or corrected, for `/state`."""
        return [
            {"point": point, "day": day, "product": product, **vars(versions[-1][1])}
            for day, changed in self._changed.items()
            for (point, product), versions in changed.items()
        ]

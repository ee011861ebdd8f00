"""Production, losses and standard load profiles."""

from dataclasses import replace
from datetime import date, datetime
from itertools import repeat

from gateway.sandbox import market, wire
from gateway.sandbox.folder import GRIDS
from gateway.sandbox.isom import edifact, mscons
from gateway.sandbox.isom.exchange import IsomRequest, require
from gateway.sandbox.isom.mscons import Line
from gateway.sandbox.wire import Element

_PERIODS = {"": ("QHR",), "01": ("ODA", "MBD"), "04": ("OMO",), "06": ("OYR",), "07": ("5YR",)}


class Production:
    """Keeps the planned and measured production that was uploaded."""

    def __init__(self) -> None:
        self._held: dict[tuple[object, ...], Line] = {}
        self._origins: dict[tuple[object, ...], tuple[datetime, str]] = {}  # when each was stored, and who sent it

    def upload(self, request: IsomRequest) -> None:
        """Checks MSCONS 785 or 786, and stores each line as its next version."""
        request.expect("785", "786", refusal="016")
        lines = mscons.take(request)
        by_interval = request.type == "786"
        require(request.point.startswith("24Z"), "008")
        for line in lines:
            require(
                (line.marks["Z03"] == "QHR") == by_interval and line.marks.get("Z05") == "4", "999", "a CCI is wrong."
            )
            power = by_interval or line.product == "MAXIM_GENER_24"
            require(line.unit in (("MAW",) if power else ("MWH", "PCT")), "017")
            require(line.quantities[0][1] == "67" or line.last < market.today(), "009")
            require(line.marks["Z03"] == "ODA" or line.product == "PS15" or "O01" in line.marks, "016")
        for line in [day for whole in lines for day in whole.by_day()] if by_interval else lines:
            key = (request.point, line.product, line.unit, line.first, line.quantities[0][1], *line.marks.values())
            version = int(self._held[key].marks["O02"]) + 1 if key in self._held else 1
            self._held[key] = replace(line, marks=line.marks | {"O02": str(version)})
            self._origins[key] = wire.now().replace(second=0, microsecond=0), request.eic

    def download(self, request: IsomRequest) -> list[Element]:
        """Answers with the stored lines asked for, in one message for each point and origin."""
        request.expect("702", flows=["E-03_06" if request.choice("O05") else "E-03_09"])
        qualifier = {"M": "136", "P": "67"}.get(request.choice("E08", "CHARACTERISTIC_VALUE"))
        require(qualifier and request.party("DDE"), "999", "the type of values and the producer are mandatory.")
        days = request.days(one_month=False)
        by_point = dict[tuple[str, tuple[datetime, str]], list[Line]]()
        for key, line in self._held.items():
            point = str(key[0])
            wanted = all(request.choice(id) in ("", line.marks.get(id)) for id in ("O01", "O06"))
            kind = line.marks["Z03"] in _PERIODS[request.choice("O05")] and line.quantities[0][1] == qualifier
            if wanted and kind and request.point in ("", point) and line.first in days:
                by_point.setdefault((point, self._origins[key]), []).append(line)
        require(by_point, "042")
        number = "795" if request.choice("O05") else "796"
        return [
            edifact.with_origin(message, *origin)
            for (point, origin), lines in by_point.items()
            for message in mscons.message(request, number, ("90", point), lines)
        ]


class GridSeries:
    """Makes up a grid's losses and load profiles. Each run has its own losses for every day that is over."""

    def __init__(self, the_market: market.Market) -> None:
        self._market = the_market

    def losses(self, request: IsomRequest) -> list[Element]:
        """Answers with a grid's losses."""
        request.expect("702", flows=["E-04_02"])
        require((grid := request.place("231")) in GRIDS.values(), "053")
        run = request.choice("O05") or "01"
        days = [day for day in request.days(too_long="048") if day < market.today()]
        require(days, "045")

        def line(product: str, day: date) -> Line:
            values = [load * 40 for load in self._market.load(grid + product, day, int(run))]
            marks = {"Z03": "QHR", "O02": "1", "O05": run}
            return Line(product, "KWT", mscons.intervals(day, values, repeat("136")), marks)

        lines = [line(product, day) for product in ("AS15AM", "AS15S") for day in days]
        return mscons.message(request, "794", ("231", grid), lines)

    def profile(self, request: IsomRequest) -> list[Element]:
        """Answers with the hourly coefficients of a standard load profile."""
        request.expect("702", flows=["E-05_03"])
        grid = request.place("231")
        profile = request.choice("E01")
        kind = request.choice("O03") or "1"
        require(grid in GRIDS.values() and profile in ("01", "02", "03", "04", "05", "06", "08"), "081")
        marks = {"Z03": "OHR", "O02": "1", "O03": kind, "O04": profile}
        lines = []
        for day in request.days():
            values = [round(load / 200, 8) for load in self._market.load(grid + profile + kind, day)[::4]]
            lines.append(Line("KN60", "NUM", mscons.intervals(day, values, repeat("265"), 60), marks))
        return mscons.message(request, "792", ("231", grid), lines)

"""Production, aggregates, losses and standard load profiles."""

from dataclasses import replace
from datetime import date, datetime
from decimal import Decimal
from itertools import repeat

from gateway.sandbox import market, wire
from gateway.sandbox.folder import GRIDS, GROUPS
from gateway.sandbox.isom import edifact, mscons
from gateway.sandbox.isom.exchange import IsomRequest, require
from gateway.sandbox.isom.mscons import Line
from gateway.sandbox.wire import Element

_PERIODS = {"": ("QHR",), "01": ("ODA", "MBD"), "04": ("OMO",), "06": ("OYR",), "07": ("5YR",)}


class Production:
    def __init__(self) -> None:
        self._held: dict[tuple[object, ...], Line] = {}
        self._origins: dict[tuple[object, ...], tuple[datetime, str]] = {}  # when each was stored, and who sent it

    def upload(self, asked: IsomRequest) -> None:
        asked.expect("785", "786", refusal="016")
        lines, by_interval = mscons.take(asked), asked.type == "786"
        require(asked.point.startswith("24Z"), "008")
        for line in lines:
            require(
                (line.marks["Z03"] == "QHR") == by_interval and line.marks.get("Z05") == "4", "999", "a CCI is wrong."
            )
            power = by_interval or line.product == "MAXIM_GENER_24"
            require(line.unit in (("MAW",) if power else ("MWH", "PCT")), "017")
            require(line.quantities[0][1] == "67" or line.last < market.today(), "009")
            require(line.marks["Z03"] == "ODA" or line.product == "PS15" or "O01" in line.marks, "016")
        for line in [day for each in lines for day in each.by_day()] if by_interval else lines:
            key = (asked.point, line.product, line.unit, line.first, line.quantities[0][1], *line.marks.values())
            version = int(self._held[key].marks["O02"]) + 1 if key in self._held else 1
            self._held[key] = replace(line, marks=line.marks | {"O02": str(version)})
            self._origins[key] = wire.now().replace(second=0, microsecond=0), asked.eic

    def download(self, asked: IsomRequest) -> list[Element]:
        asked.expect("702", flows=["E-03_06" if asked.choice("O05") else "E-03_09"])
        qualifier = {"M": "136", "P": "67"}.get(asked.choice("E08", "CHARACTERISTIC_VALUE"))
        require(qualifier and asked.party("DDE"), "999", "the type of values and the producer are mandatory.")
        days, by_point = asked.days(one_month=False), dict[tuple[str, tuple[datetime, str]], list[Line]]()
        for key, line in self._held.items():
            point = str(key[0])
            wanted = all(asked.choice(id) in ("", line.marks.get(id)) for id in ("O01", "O06"))
            kind = line.marks["Z03"] in _PERIODS[asked.choice("O05")] and line.quantities[0][1] == qualifier
            if wanted and kind and asked.point in ("", point) and line.first in days:
                by_point.setdefault((point, self._origins[key]), []).append(line)
        require(by_point, "042")
        number = "795" if asked.choice("O05") else "796"
        return [
            edifact.with_origin(message, *origin)
            for (point, origin), lines in by_point.items()
            for message in mscons.message(asked, number, ("90", point), lines)
        ]


class Aggregates:
    """Every run exists for each day that is over, with values of its own."""

    def __init__(self, the_market: market.Market) -> None:
        self._market = the_market

    def _lines(
        self, asked: IsomRequest, about: str, products: tuple[str, ...], unit: str, factor: Decimal
    ) -> list[Line]:
        run, profile = asked.choice("O05") or "01", asked.choice("E01")
        days = [day for day in asked.days(too_long="048") if day < market.today()]
        require(days, "045")

        def line(product: str, day: date) -> Line:
            values = [round(each * factor, 3) for each in self._market.load(about + product + profile, day, int(run))]
            marks = {"Z03": "QHR", "O02": "1", "O04": profile, "O05": run}
            return Line(product, unit, mscons.intervals(day, values, repeat("136")), marks)

        return [line(product, day) for product in products for day in days]

    def download(self, asked: IsomRequest) -> list[Element]:
        asked.expect("702", flows=["E-04_01"])
        group, grid = asked.party("DDK"), asked.place("231")
        require(group in GROUPS.values(), "047")
        require(grid in ("", *GRIDS.values()), "049")
        require(grid or not asked.choice("E01"), "999", "a load profile class needs a grid.")
        lines = self._lines(asked, group + grid, ("AS15A", "AM15A"), "MWH", Decimal("0.25"))
        return mscons.message(asked, "793", ("237", group), lines, grid)

    def losses(self, asked: IsomRequest) -> list[Element]:
        asked.expect("702", flows=["E-04_02"])
        require((grid := asked.place("231")) in GRIDS.values(), "053")
        return mscons.message(
            asked, "794", ("231", grid), self._lines(asked, grid, ("AS15AM", "AS15S"), "KWT", Decimal(40))
        )

    def profile(self, asked: IsomRequest) -> list[Element]:
        asked.expect("702", flows=["E-05_03"])
        grid, profile, kind = asked.place("231"), asked.choice("E01"), asked.choice("O03") or "1"
        require(grid in GRIDS.values() and profile in ("01", "02", "03", "04", "05", "06", "08"), "081")
        marks, lines = {"Z03": "OHR", "O02": "1", "O03": kind, "O04": profile}, []
        for day in asked.days():
            values = [round(each / 200, 8) for each in self._market.load(grid + profile + kind, day)[::4]]
            lines.append(Line("KN60", "NUM", mscons.intervals(day, values, repeat("265"), 60), marks))
        return mscons.message(asked, "792", ("231", grid), lines)

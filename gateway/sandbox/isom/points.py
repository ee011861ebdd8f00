"""ISOM's register of metering points. A point is its registration and the messages since."""

from copy import deepcopy
from dataclasses import dataclass
from datetime import date
from typing import Any, Literal

from pydantic import Field

from gateway.sandbox import market, wire
from gateway.sandbox.behaviour import Strict
from gateway.sandbox.folder import GRIDS, GROUPS, PARTICIPANTS, POINTS
from gateway.sandbox.isom import edifact
from gateway.sandbox.isom.edifact import cci, loc, nad, rff, segment
from gateway.sandbox.isom.exchange import Habits, IsomRequest, Pages, require
from gateway.sandbox.wire import Element

_KEYS = {
    "LOC": "PLACE_QUALIFIER",
    "DTM": "DATUMQUALIFIER",
    "AGR": "AGREE_TYPE_ID",
    "CCI": "CHARACTERISTIC_ID",
    "NAD": "ACTION",
}
# By method: its message types, the day from which it holds, and the segments that it must have.
_WRITES = {
    "Create": (("733",), "92", "LOC231 CCIE01 CCIE03 CCIE08 CCIE12 NADIT NADDDE"),
    "Update": (("720",), "157", ""),
    "Terminate": (("713", "716"), "93", ""),
    "ChangeDistribution": (("742", "746"), "292", "AGRSO"),
    "ChangeSupplierOrBalanceGroup": (("734", "773", "784"), "92", "NADDDQ"),
    "ChangeConsumerType": (("751",), "157", "CCI884 CCI782"),
    "ConsumerTerminate": (("719",), "157", ""),
}
WRITES = list(_WRITES)
CANCELS = [
    "Cancel",
    "CancelCreate",
    "CancelTerminate",
    "CancelChangeDistribution",
    "CancelChangeSupplierOrBalanceGroup",
]


Party = Literal["main", "partner"]


class Registered(Strict):
    """A point in the grid and balance group of its owner, who also supplies it unless another does."""

    point: str
    owner: Party = "main"
    supplier: Party | None = None
    first: date = Field(date(2020, 1, 1), alias="from")
    last: date | None = Field(None, alias="to")
    metering: Literal["A", "B", "C", "N", "V", "O"] = "A"
    interval: bool = True  # of a calculated (V) or estimated (O) point
    paired: list[str] = []
    interconnected: list[str] = []


@dataclass
class Entry:
    method: str
    number: str
    day: date
    segments: dict[str, Element]


def _key(held: Element) -> str:
    key = f"{held.tag!s}{wire.text(held, _KEYS[str(held.tag)])}"
    return key + wire.text(held, "CAV/CHARACTERISTIC_VALUE_CODED") if key == "CCI920" else key  # a link of each kind


def _by_key(segments: list[Element]) -> dict[str, Element]:
    return {_key(held): held for held in segments if held.tag in _KEYS}


def _in_time(method: str, day: date) -> bool:
    """The specification gives these limits, and no error code for them."""
    today = market.today()
    limits = {"Create": day > today, "ChangeConsumerType": day.year >= today.year, "ConsumerTerminate": True}
    return limits.get(method, day >= today)


class Points:
    def __init__(self, habits: Habits) -> None:
        self._pages = Pages[Element](habits)
        self.entries: dict[str, list[Entry]] = {}
        for point in POINTS:
            self.register(Registered.model_validate({"point": point}))

    def register(self, new: Registered) -> None:
        """As if its grid operator had registered it."""
        eic, metering = PARTICIPANTS[new.owner], new.metering
        kind = {"A": "E13", "B": "E13", "C": "E14", "N": "E16"}.get(metering, "E13" if new.interval else "E14")
        links = {"E01": new.paired, "E02": new.interconnected}
        segments = [
            *(
                loc("172", new.point),
                loc("231", GRIDS[new.owner]),
                edifact.day("92", new.first),
                edifact.day("93", new.last or date.max),
            ),
            *(cci("E01", "04" if metering == "C" else "00"), cci("E03", "E06"), cci("E80", "E81")),
            *(cci("920", code, ";".join(points)) for code, points in links.items() if points),
            *(cci("E08", kind, metering), cci("E12", "E17", "V06" if metering in "VO" else "V01")),
            *(cci("31", value="52000.000000"), cci("884", "0"), cci("782", "MD")),
            segment("NAD", ACTION="IT", CODELISTAGENCY="305", ZIPCODE="81101"),
            *(nad("DDE", eic), nad("DDQ", PARTICIPANTS[new.supplier or new.owner]), nad("DDK", GROUPS[new.owner])),
        ]
        self.entries[new.point] = [Entry("Create", "", new.first, _by_key(segments))]

    def on(self, point: str, day: date) -> dict[str, Element]:
        """Empty where it is not valid."""
        created, *later = self.entries.get(point) or [Entry("", "", date.max, {})]
        held = dict(created.segments) if created.day <= day else {}
        for entry in later if held else ():
            if entry.day <= day or entry.method == "Terminate":
                held |= {key: each for key, each in entry.segments.items() if key not in ("DTM157", "DTM292", "AGRSO")}
        return {} if "DTM93" in held and wire.text(held["DTM93"], "DATUM") < f"{day:%Y%m%d}" else held

    def party(self, point: str, day: date, code: str) -> str:
        held = self.on(point, day)
        return wire.text(held[f"NAD{code}"], "PARTNER") if f"NAD{code}" in held else ""

    def write(self, method: str, asked: IsomRequest) -> None:
        types, dated, needed = _WRITES[method]
        asked.expect(*types)
        day, segments = asked.day(dated), _by_key(wire.every(asked.document, "IDE/*"))
        require(asked.point and set(needed.split()) <= segments.keys(), "999", "a mandatory segment is missing.")
        require(_in_time(method, day), "999", f"it is too late for {day}.")
        if method == "Create":
            require(asked.point not in self.entries, "111", "it is registered already.")
            require(asked.choice("E08", "CHARACTERISTIC_VALUE") != "C" or asked.choice("E01") != "00", "106")
        else:
            require(asked.point in self.entries, "037" if method == "ChangeDistribution" else "036")
            require(self.on(asked.point, day), "038" if method == "ChangeDistribution" else "222")
        if method == "ChangeDistribution":
            before = [each for each in self.entries[asked.point] if each.method == method]
            resumes = wire.text(segments["AGRSO"], "AGREE_TYPE") == "A002"
            require(resumes == bool(len(before) % 2) and all(each.day <= day for each in before), "039")
        self.entries.setdefault(asked.point, []).append(Entry(method, asked.number, day, segments))

    def cancel(self, method: str, asked: IsomRequest) -> None:
        asked.expect("798")
        asked.day("157")
        entries = self.entries.get(asked.point, [])
        require(any(each.number == asked.reference("ACW") for each in entries), "040")
        meant = [each for each in entries if method in ("Cancel", f"Cancel{each.method}")]
        require(meant and meant[-1].number == asked.reference("ACW"), "041")
        entries.remove(meant[-1])
        if meant[-1].method == "Create":
            del self.entries[asked.point]

    def get(self, asked: IsomRequest) -> list[Element]:
        asked.expect("702", flows=["E-01_02"])
        day = asked.day("157") if asked.stamp("157") else market.today()
        owner = next(name for name, eic in PARTICIPANTS.items() if eic == asked.eic)

        def fits(held: dict[str, Element]) -> bool:
            grid = wire.text(held["LOC231"], "PLACE_ID")
            group = wire.text(held["NADDDK"], "PARTNER") if "NADDDK" in held else ""
            supplied = "NADDDQ" in held and wire.text(held["NADDDQ"], "PARTNER") == asked.eic
            filtered = asked.place("231") or asked.party("DDK")  # a supplier gets its points only so
            ours = asked.point or grid == GRIDS[owner] or group == GROUPS[owner] or (supplied and filtered)
            return bool(ours) and asked.place("231") in ("", grid) and asked.party("DDK") in ("", group)

        def listing() -> list[Element]:
            valid = (self.on(point, day) for point in sorted(self.entries) if asked.point in ("", point))
            order = list(_KEYS)
            return [
                segment(
                    "IDE",
                    *sorted(map(deepcopy, held.values()), key=lambda each: order.index(str(each.tag))),
                    OBJECT_TYPE="24",
                )
                for held in valid
                if held and fits(held)
            ]

        items, number, count, total = self._pages.of(asked, listing)
        require(total or not asked.point, "036")
        head = [rff("ARO", number), rff("UAR", count)]
        return [edifact.message(asked.namespace, "UTILMD", "703", asked.eic, *map(deepcopy, items), head=head)]

    def verify_responsibility(self, asked: IsomRequest) -> list[Element]:
        asked.expect("702", flows=["E-09_04"])
        require(asked.party("DDQ") and asked.party("DDX"), "999", "supplier and party are mandatory.")
        require(self.on(asked.point, asked.day("92")), "222")
        require(asked.party("DDX") in PARTICIPANTS.values(), "207")
        if group := asked.party("DDK"):
            require(group in GROUPS.values(), "212")
            require(group == self.party(asked.point, asked.day("92"), "DDK"), "999", "the point is in another group.")
        return []

    def verify_consumer(self, asked: IsomRequest) -> list[Element]:
        asked.expect("702", flows=["E-08_02"], refusal="096")
        consumer = asked.reference("AUB", "IDE/NAD/RFF")
        require(consumer.startswith("24X"), "099")
        named = segment("NAD", rff("AUB", consumer), ACTION="IV", CODELISTAGENCY="305")
        tariffs = cci("PTP", "P1"), cci("PTS", "ZRA"), cci("30M", "1")
        about = segment("IDE", edifact.day("157", asked.day("157")), *tariffs, named, OBJECT_TYPE="24")
        return [edifact.message(asked.namespace, "UTILMD", "753", asked.eic, about)]

    def state(self) -> dict[str, Any]:
        return {
            point: [{"method": each.method, "day": each.day} for each in held] for point, held in self.entries.items()
        }

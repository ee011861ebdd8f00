"""ISOM's register of metering points. A point is its registration and the messages since."""

from copy import deepcopy
from dataclasses import dataclass
from datetime import date
from typing import Any, Literal

from pydantic import Field

from gateway.sandbox import market, wire
from gateway.sandbox.behaviour import ControlBody
from gateway.sandbox.folder import GRIDS, GROUPS, PARTICIPANTS, POINTS
from gateway.sandbox.isom import edifact
from gateway.sandbox.isom.edifact import cci, loc, nad, rff, segment
from gateway.sandbox.isom.exchange import IsomRequest, MeteringOptions, Pages, require
from gateway.sandbox.sites import Profile, Site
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


_SITES = Site("factory", 2400), Site("shop", 450), Site("office", 800)  # of the points that are there from the start

Party = Literal["main", "partner"]


class Registration(ControlBody):
    """The body of `/points`: a point in its owner's grid and balance group, by default also supplied by it."""

    point: str
    owner: Party = "main"
    supplier: Party | None = None
    first: date = Field(date(2020, 1, 1), alias="from")
    last: date | None = Field(None, alias="to")
    metering: Literal["A", "B", "C", "N", "V", "O"] = "A"
    interval: bool = True  # of a calculated (V) or estimated (O) point
    paired: list[str] = []
    interconnected: list[str] = []
    profile: Profile | None = None
    kw: float | None = Field(None, gt=0, le=1_000_000)

    @property
    def has_intervals(self) -> bool:
        """Whether it has a value for each quarter-hour."""
        return self.metering in "AB" or (self.metering in "VO" and self.interval)


@dataclass(frozen=True)
class Terms:
    """Whose a point is on a day, and how it is metered."""

    grid: str
    supplier: str
    group: str
    metering: str = "A"
    interval: bool = True
    profile_class: str = "00"


@dataclass
class Entry:
    """One accepted message about a point, and the day from which it holds."""

    method: str
    number: str
    day: date
    segments: dict[str, Element]


def _key(element: Element) -> str:
    key = f"{element.tag!s}{wire.text(element, _KEYS[str(element.tag)])}"
    return key + wire.text(element, "CAV/CHARACTERISTIC_VALUE_CODED") if key == "CCI920" else key  # a link of each kind


def _by_key(segments: list[Element]) -> dict[str, Element]:
    return {_key(element): element for element in segments if element.tag in _KEYS}


def _in_time(method: str, day: date) -> bool:
    """Says whether a write for `day` is still allowed. The specification gives no error code for these limits."""
    today = market.today()
    limits = {"Create": day > today, "ChangeConsumerType": day.year >= today.year, "ConsumerTerminate": True}
    return limits.get(method, day >= today)


class Points:
    """Keeps each point's messages, and answers the services that read or change them."""

    def __init__(self, the_market: market.Market, options: MeteringOptions) -> None:
        self._market = the_market
        self._pages = Pages[Element](options)
        self.entries: dict[str, list[Entry]] = {}
        for point, site in zip(POINTS, _SITES, strict=True):
            self.register(Registration.model_validate({"point": point, **vars(site)}))

    def register(self, new: Registration) -> None:
        """Adds a point, as if its grid operator had registered it."""
        eic = PARTICIPANTS[new.owner]
        metering = new.metering
        kind = "E16" if metering == "N" else "E13" if new.has_intervals else "E14"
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
        site = self._market.site(new.point)
        profile = new.profile or ("households" if metering == "C" else site.profile)
        self._market.sites[new.point] = Site(profile, new.kw or site.kw)

    def on(self, point: str, day: date) -> dict[str, Element]:
        """Returns the segments that hold for a point on a day, or none if the point is not valid then."""
        created, *later = self.entries.get(point) or [Entry("", "", date.max, {})]
        held = dict(created.segments) if created.day <= day else {}
        if held:
            for entry in later:
                if entry.day <= day or entry.method == "Terminate":
                    held |= {
                        key: element
                        for key, element in entry.segments.items()
                        if key not in ("DTM157", "DTM292", "AGRSO")
                    }
        return {} if "DTM93" in held and wire.text(held["DTM93"], "DATUM") < f"{day:%Y%m%d}" else held

    def terms(self, point: str, day: date) -> Terms | None:
        """Returns a point's terms on a day, or None if it is not valid then."""
        if not (held := self.on(point, day)):
            return None

        def field(key: str, path: str) -> str:
            return wire.text(held[key], path) if key in held else ""

        return Terms(
            grid=field("LOC231", "PLACE_ID"),
            supplier=field("NADDDQ", "PARTNER"),
            group=field("NADDDK", "PARTNER"),
            metering=field("CCIE08", "CAV/CHARACTERISTIC_VALUE"),
            interval=field("CCIE08", "CAV/CHARACTERISTIC_VALUE_CODED") == "E13",
            profile_class=field("CCIE01", "CAV/CHARACTERISTIC_VALUE_CODED"),
        )

    def in_group(self, group: str, day: date) -> list[tuple[str, Terms]]:
        """Lists a balance group's points on a day."""
        return [(point, terms) for point in self.entries if (terms := self.terms(point, day)) and terms.group == group]

    @staticmethod
    def usual_terms(eic: str) -> Terms:
        """Returns the terms of an interval point that a party supplies in its own grid and group."""
        (name,) = (name for name, party in PARTICIPANTS.items() if party == eic)
        return Terms(GRIDS[name], eic, GROUPS[name])

    def write(self, method: str, request: IsomRequest) -> None:
        """Checks a message that registers or changes a point, and keeps it."""
        types, dated, needed = _WRITES[method]
        request.expect(*types)
        day = request.day(dated)
        segments = _by_key(wire.every(request.document, "IDE/*"))
        require(request.point and set(needed.split()) <= segments.keys(), "999", "a mandatory segment is missing.")
        require(_in_time(method, day), "999", f"it is too late for {day}.")
        if method == "Create":
            require(request.point not in self.entries, "111", "it is registered already.")
            require(request.choice("E08", "CHARACTERISTIC_VALUE") != "C" or request.choice("E01") != "00", "106")
        else:
            require(request.point in self.entries, "037" if method == "ChangeDistribution" else "036")
            require(self.on(request.point, day), "038" if method == "ChangeDistribution" else "222")
        if method == "ChangeDistribution":
            before = [entry for entry in self.entries[request.point] if entry.method == method]
            resumes = wire.text(segments["AGRSO"], "AGREE_TYPE") == "A002"
            require(resumes == bool(len(before) % 2) and all(entry.day <= day for entry in before), "039")
        self.entries.setdefault(request.point, []).append(Entry(method, request.number, day, segments))

    def cancel(self, method: str, request: IsomRequest) -> None:
        """Takes back the last message of the kind that the method cancels."""
        request.expect("798")
        request.day("157")
        entries = self.entries.get(request.point, [])
        require(any(entry.number == request.reference("ACW") for entry in entries), "040")
        candidates = [entry for entry in entries if method in ("Cancel", f"Cancel{entry.method}")]
        require(candidates and candidates[-1].number == request.reference("ACW"), "041")
        entries.remove(candidates[-1])
        if candidates[-1].method == "Create":
            del self.entries[request.point]

    def get(self, request: IsomRequest) -> list[Element]:
        """Answers with one point, or with a page of those that the participant may see."""
        request.expect("702", flows=["E-01_02"])
        day = request.day("157") if request.stamp("157") else market.today()
        owner = next(name for name, eic in PARTICIPANTS.items() if eic == request.eic)

        def fits(held: dict[str, Element]) -> bool:
            grid = wire.text(held["LOC231"], "PLACE_ID")
            group = wire.text(held["NADDDK"], "PARTNER") if "NADDDK" in held else ""
            supplied = "NADDDQ" in held and wire.text(held["NADDDQ"], "PARTNER") == request.eic
            filtered = request.place("231") or request.party("DDK")  # a supplier gets its points only so
            ours = request.point or grid == GRIDS[owner] or group == GROUPS[owner] or (supplied and filtered)
            return bool(ours) and request.place("231") in ("", grid) and request.party("DDK") in ("", group)

        def listing() -> list[Element]:
            valid = (self.on(point, day) for point in sorted(self.entries) if request.point in ("", point))
            order = list(_KEYS)
            return [
                segment(
                    "IDE",
                    *sorted(map(deepcopy, held.values()), key=lambda element: order.index(str(element.tag))),
                    OBJECT_TYPE="24",
                )
                for held in valid
                if held and fits(held)
            ]

        items, number, count, total = self._pages.of(request, listing)
        require(total or not request.point, "036")
        head = [rff("ARO", number), rff("UAR", count)]
        return [edifact.message(request.namespace, "UTILMD", "703", request.eic, *map(deepcopy, items), head=head)]

    def verify_responsibility(self, request: IsomRequest) -> list[Element]:
        """Refuses the request unless its parties are known and the point is in the group named."""
        request.expect("702", flows=["E-09_04"])
        require(request.party("DDQ") and request.party("DDX"), "999", "supplier and party are mandatory.")
        require(terms := self.terms(request.point, request.day("92")), "222")
        require(request.party("DDX") in PARTICIPANTS.values(), "207")
        if group := request.party("DDK"):
            require(group in GROUPS.values(), "212")
            require(terms and terms.group == group, "999", "the point is in another group.")
        return []

    def verify_consumer(self, request: IsomRequest) -> list[Element]:
        """Answers with the same tariffs for any consumer."""
        request.expect("702", flows=["E-08_02"], refusal="096")
        consumer = request.reference("AUB", "IDE/NAD/RFF")
        require(consumer.startswith("24X"), "099")
        named = segment("NAD", rff("AUB", consumer), ACTION="IV", CODELISTAGENCY="305")
        tariffs = cci("PTP", "P1"), cci("PTS", "ZRA"), cci("30M", "1")
        about = segment("IDE", edifact.day("157", request.day("157")), *tariffs, named, OBJECT_TYPE="24")
        return [edifact.message(request.namespace, "UTILMD", "753", request.eic, about)]

    def state(self) -> dict[str, Any]:
        """Lists each point's messages for `/state`."""
        return {
            point: [{"method": entry.method, "day": entry.day} for entry in entries]
            for point, entries in self.entries.items()
        }

"""Changes of balance group. The ids and codes of status and consent are the sandbox's own."""

from dataclasses import dataclass, field
from datetime import date, datetime, timedelta

from gateway.sandbox import market, wire
from gateway.sandbox.folder import GROUPS, PARTICIPANTS
from gateway.sandbox.isom import edifact
from gateway.sandbox.isom.callbacks import EVENT_NOTIFICATION, Caller
from gateway.sandbox.isom.edifact import nad, rff, segment
from gateway.sandbox.isom.exchange import IsomRequest, require
from gateway.sandbox.isom.points import Points
from gateway.sandbox.wire import Element

_MOST_LINKS = 5  # OKTE's limit is not known


@dataclass
class Change:
    id: str
    point: str
    day: date
    group: str
    by: str
    supplier: str
    chain: list[str]
    status: str = "O"
    made_at: datetime = field(default_factory=wire.now)

    def message(self, namespace: str, receiver: str) -> Element:
        links = [rff(f"AX{n}", eic) for n, eic in enumerate(self.chain, 1)]
        about = segment(
            "IDE",
            *(edifact.loc("172", self.point), edifact.day("92", self.day), edifact.cci("SANDBOX_STATUS", self.status)),
            *([nad("DDQ", self.supplier, *links)] if self.supplier else []),
            *(nad("DDK", self.group), nad("DDX", self.by)),
            OBJECT_TYPE="24",
        )
        head = [rff("AGK", self.id), rff("ARO", 1), rff("UAR", 1)]
        return edifact.message(namespace, "UTILMD", "735", receiver, about, head=head)


class Changes:
    def __init__(self, points: Points, caller: Caller) -> None:
        self._points, self._caller = points, caller
        self.all: dict[str, Change] = {}

    def _tell(self, change: Change) -> None:
        for eic in PARTICIPANTS.values():
            self._caller.call_later("EventNotification", change.message(EVENT_NOTIFICATION, eic))

    def open(self, point: str, day: date, group: str, by: str, supplier: str = "", *chain: str) -> Change:
        id = f"ZBS{len(self.all) + 1:06}"
        self.all[id] = Change(id, point, day, group, by, supplier, list(chain))
        self._tell(self.all[id])
        return self.all[id]

    def create(self, asked: IsomRequest) -> list[Element]:
        asked.expect("702", flows=["E-09_01"], refusal="204")
        day, links = asked.day("92"), len(wire.every(asked.document, "IDE/NAD/RFF"))
        chain = [asked.reference(f"AX{n}", "IDE/NAD/RFF") for n in range(1, links + 1)]
        require(self._points.on(asked.point, day), "222")
        require(9 <= (day - market.today()).days <= 30, "214")
        require(asked.party("DDK") in GROUPS.values(), "212")
        require(all(chain), "209")
        require(links <= _MOST_LINKS, "210")
        require(not any((each.point, each.status) == (asked.point, "O") for each in self.all.values()), "213")
        change = self.open(asked.point, day, asked.party("DDK"), asked.eic, asked.party("DDQ"), *chain)
        return [change.message(asked.namespace, asked.eic)]

    def respond(self, asked: IsomRequest) -> list[Element]:
        asked.expect("736", flows=["E-09_02"], refusal="220")
        change, consent = self.all.get(asked.reference("AGK")), asked.choice("SANDBOX_CONSENT")
        require(consent in ("0", "1"), "215")
        require(len(asked.choice("SANDBOX_CONSENT", "CHARACTERISTIC_VALUE")) <= 35, "216")
        require(change and change.status == "O", "217")
        assert change
        require(change.point == asked.point, "218")
        require(wire.now() < change.made_at + timedelta(days=3), "219")
        change.status = "A" if consent == "1" else "R"
        self._tell(change)
        return []

    def get(self, asked: IsomRequest) -> list[Element]:
        asked.expect("702")
        found = [
            each
            for each in self.all.values()
            if asked.point in ("", each.point) and asked.reference("AGK") in ("", each.id)
        ]
        require(found, "221")
        return [each.message(asked.namespace, asked.eic) for each in found]

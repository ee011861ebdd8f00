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
    """A request to move a point to another balance group."""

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
        """Writes the change and its status as UTILMD 735."""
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
    """Keeps the changes of balance group, and notifies all participants of each step."""

    def __init__(self, points: Points, caller: Caller) -> None:
        self._points = points
        self._caller = caller
        self.all: dict[str, Change] = {}

    def _notify_all(self, change: Change) -> None:
        for eic in PARTICIPANTS.values():
            self._caller.call_later("EventNotification", change.message(EVENT_NOTIFICATION, eic))

    def open(self, point: str, day: date, group: str, by: str, supplier: str = "", *chain: str) -> Change:
        """Opens a change without checking it."""
        id = f"ZBS{len(self.all) + 1:06}"
        self.all[id] = Change(id, point, day, group, by, supplier, list(chain))
        self._notify_all(self.all[id])
        return self.all[id]

    def create(self, request: IsomRequest) -> list[Element]:
        """Checks a participant's request for a change, and opens it."""
        request.expect("702", flows=["E-09_01"], refusal="204")
        day = request.day("92")
        links = len(wire.every(request.document, "IDE/NAD/RFF"))
        chain = [request.reference(f"AX{n}", "IDE/NAD/RFF") for n in range(1, links + 1)]
        require(self._points.on(request.point, day), "222")
        require(9 <= (day - market.today()).days <= 30, "214")
        require(request.party("DDK") in GROUPS.values(), "212")
        require(all(chain), "209")
        require(links <= _MOST_LINKS, "210")
        require(not any((other.point, other.status) == (request.point, "O") for other in self.all.values()), "213")
        change = self.open(request.point, day, request.party("DDK"), request.eic, request.party("DDQ"), *chain)
        return [change.message(request.namespace, request.eic)]

    def respond(self, request: IsomRequest) -> list[Element]:
        """Approves or rejects an open change."""
        request.expect("736", flows=["E-09_02"], refusal="220")
        change = self.all.get(request.reference("AGK"))
        consent = request.choice("SANDBOX_CONSENT")
        require(consent in ("0", "1"), "215")
        require(len(request.choice("SANDBOX_CONSENT", "CHARACTERISTIC_VALUE")) <= 35, "216")
        require(change and change.status == "O", "217")
        assert change
        require(change.point == request.point, "218")
        require(wire.now() < change.made_at + timedelta(days=3), "219")
        change.status = "A" if consent == "1" else "R"
        self._notify_all(change)
        return []

    def get(self, request: IsomRequest) -> list[Element]:
        """Lists the changes that have the point and the id asked for."""
        request.expect("702")
        changes = [
            change
            for change in self.all.values()
            if request.point in ("", change.point) and request.reference("AGK") in ("", change.id)
        ]
        require(changes, "221")
        return [change.message(request.namespace, request.eic) for change in changes]

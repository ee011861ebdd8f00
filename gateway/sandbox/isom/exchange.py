"""One request to ISOM: what it asks, and the ways of answering it."""

from collections.abc import Awaitable, Callable, Sequence
from datetime import date, timedelta
from typing import Generic, TypeVar

from lxml import etree
from pydantic import Field

from gateway.sandbox import wire
from gateway.sandbox.behaviour import Behaviour, Strict
from gateway.sandbox.isom import edifact
from gateway.sandbox.isom.callbacks import STATUS_RESPONSE, Caller
from gateway.sandbox.wire import Element, Request

T = TypeVar("T")


class Habits(Strict):
    page_size: int = Field(100, ge=1)
    publishing: int = Field(0, ge=0)  # so many requests for billing data get error 095


class Refusal(Exception):
    def __init__(self, code: str, detail: str = "") -> None:
        self.code, self.detail = code, f"Sandbox: {detail}" if detail else ""


class IsomRequest:
    def __init__(self, request: Request) -> None:
        self.request, self.eic = request, request.eic
        self.namespace = etree.QName(request.content).namespace or ""
        (self.document,) = wire.every(request.content, "*")
        self.type, self.number = (wire.text(self.document, f"BGM/{name}") for name in ("NAME", "DOCUMENTNUMBER"))
        self.point = self.place("172") or wire.text(self.document, "NAD/LOC/PLACE_ID")
        self.flow = edifact.find(self.document, "IDE/AGR", "AGREE_TYPE_ID", "OR", "AGREE_TYPE")

    def place(self, code: str) -> str:
        return edifact.find(self.document, "IDE/LOC", "PLACE_QUALIFIER", code, "PLACE_ID")

    def party(self, code: str, field: str = "PARTNER") -> str:
        return edifact.find(self.document, "IDE/NAD", "ACTION", code, field)

    def reference(self, code: str, path: str = "RFF") -> str:
        return edifact.find(self.document, path, "REFERENCEQUALIFIER", code, "REFERENCENUMBER")

    def choice(self, id: str, field: str = "CHARACTERISTIC_VALUE_CODED") -> str:
        return edifact.find(self.document, "IDE/CCI", "CHARACTERISTIC_ID", id, f"CAV/{field}")

    def stamp(self, code: str) -> str:
        return edifact.find(self.document, "IDE/DTM", "DATUMQUALIFIER", code, "DATUM")

    def day(self, code: str) -> date:
        require(self.stamp(code), "999", f"DTM {code} is missing.")
        return date.fromisoformat(self.stamp(code)[:8])

    def days(self, *, one_month: bool = True, too_long: str = "999") -> list[date]:
        first, last = self.day("194"), self.day("206")
        require((self.stamp("194")[8:], self.stamp("206")[8:]) == ("0000", "2359"), "999", "ask from 00:00 to 23:59.")
        require(
            not one_month or first.replace(day=1) == last.replace(day=1), too_long, "ask within one calendar month."
        )
        return [first + timedelta(days=n) for n in range((last - first).days + 1)]

    def expect(self, *types: str, flows: Sequence[str] = ("",), refusal: str = "998") -> None:
        if problem := edifact.formal_problem(self.request, *types):
            raise Refusal("999", problem.removeprefix("Sandbox: "))
        require(self.flow in flows, "999", "the flow's flag is wrong.")
        require(not self.request.refuse, refusal)

    def aperak(self, code: str, detail: str = "", namespace: str = "") -> Element:
        return edifact.aperak(namespace or self.namespace, self.request, code, self.point, detail)


def require(holds: object, code: str, detail: str = "") -> None:
    if not holds:
        raise Refusal(code, detail)


def reading(
    handler: Callable[[IsomRequest], list[Element]], *, verdict_last: bool = False
) -> Callable[[Request], list[Element]]:
    def answer(request: Request) -> list[Element]:
        asked = IsomRequest(request)
        try:
            found = handler(asked)
        except Refusal as refusal:
            return [asked.aperak(refusal.code, refusal.detail)]
        return [*found, asked.aperak("001")] if verdict_last else [asked.aperak("001"), *found]

    return answer


def writing(
    handler: Callable[[IsomRequest], list[Element] | None], behaviour: Behaviour, caller: Caller
) -> Callable[[Request], Awaitable[list[Element]]]:
    """Gives its verdict as `behaviour.uploads` says."""

    async def answer(request: Request) -> list[Element]:
        asked, mode, more = IsomRequest(request), behaviour.uploads, None
        try:
            more, code, detail = handler(asked), "001", ""
        except Refusal as refusal:
            code, detail = refusal.code, refusal.detail
        if mode == "synchronous" or code == "999":
            return [asked.aperak(code, detail), *(more or [])]
        verdict = asked.aperak(code, detail, STATUS_RESPONSE)
        if mode == "callback_first":
            await caller.call("StatusResponse", verdict)
        elif mode == "asynchronous":
            caller.call_later("StatusResponse", verdict)
        return [asked.aperak("000")]

    return answer


class Pages(Generic[T]):
    """A list is fixed by the first request for it, and later pages must name that request."""

    def __init__(self, habits: Habits) -> None:
        self._habits = habits
        self._lists: dict[str, tuple[list[T], int]] = {}

    def of(self, asked: IsomRequest, make: Callable[[], list[T]]) -> tuple[list[T], int, int, int]:
        """The items, the page's number, the number of pages and that of all items."""
        number, first = int(asked.reference("ARO") or 1), asked.reference("AGO") or asked.number
        if number == 1:
            self._lists[first] = make(), self._habits.page_size
        require(first in self._lists, "040")
        items, size = self._lists[first]
        count = max(-(-len(items) // size), 1)
        require(number <= count, "999", "there is no such page.")
        if count == 1:
            del self._lists[first]
        return items[(number - 1) * size : number * size], number, count, len(items)

    def forget(self) -> None:
        self._lists.clear()

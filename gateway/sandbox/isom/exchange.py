"""One request to ISOM: what it asks, and the ways of answering it."""

from collections.abc import Awaitable, Callable, Sequence
from datetime import date, timedelta
from typing import Generic, TypeVar

from lxml import etree
from pydantic import Field

from gateway.sandbox import wire
from gateway.sandbox.behaviour import Behaviour, ControlBody
from gateway.sandbox.isom import edifact
from gateway.sandbox.isom.callbacks import STATUS_RESPONSE, Caller
from gateway.sandbox.wire import Element, Request

T = TypeVar("T")


class MeteringOptions(ControlBody):
    """The body of `/metering`, which sets the page size and how long billing data is being published."""

    page_size: int = Field(100, ge=1)
    publishing: int = Field(0, ge=0)  # so many requests for billing data get error 095


class Refusal(Exception):
    """Ends a handler with one of ISOM's error codes."""

    def __init__(self, code: str, detail: str = "") -> None:
        self.code = code
        self.detail = f"Sandbox: {detail}" if detail else ""


class IsomRequest:
    """The message in a request to ISOM. A field that it lacks reads as an empty text."""

    def __init__(self, soap: Request) -> None:
        self.soap = soap
        self.eic = soap.eic
        self.namespace = etree.QName(soap.content).namespace or ""
        (self.document,) = wire.every(soap.content, "*")
        self.type, self.number = (wire.text(self.document, f"BGM/{name}") for name in ("NAME", "DOCUMENTNUMBER"))
        self.point = self.place("172") or wire.text(self.document, "NAD/LOC/PLACE_ID")
        self.flow = edifact.find(self.document, "IDE/AGR", "AGREE_TYPE_ID", "OR", "AGREE_TYPE")

    def place(self, code: str) -> str:
        """Returns the id in the LOC segment with this qualifier."""
        return edifact.find(self.document, "IDE/LOC", "PLACE_QUALIFIER", code, "PLACE_ID")

    def party(self, code: str, field: str = "PARTNER") -> str:
        """Returns a field of the NAD segment with this qualifier, by default its EIC."""
        return edifact.find(self.document, "IDE/NAD", "ACTION", code, field)

    def reference(self, code: str, path: str = "RFF") -> str:
        """Returns the number in the RFF segment with this qualifier."""
        return edifact.find(self.document, path, "REFERENCEQUALIFIER", code, "REFERENCENUMBER")

    def choice(self, id: str, field: str = "CHARACTERISTIC_VALUE_CODED") -> str:
        """Returns the code, or another field, of the characteristic with this id."""
        return edifact.find(self.document, "IDE/CCI", "CHARACTERISTIC_ID", id, f"CAV/{field}")

    def stamp(self, code: str) -> str:
        """Returns the text of the DTM segment with this qualifier."""
        return edifact.find(self.document, "IDE/DTM", "DATUMQUALIFIER", code, "DATUM")

    def day(self, code: str) -> date:
        """Returns the day of the DTM segment with this qualifier, and refuses a request without one."""
        require(self.stamp(code), "999", f"DTM {code} is missing.")
        return date.fromisoformat(self.stamp(code)[:8])

    def days(self, *, one_month: bool = True, too_long: str = "999") -> list[date]:
        """Returns the days asked for. A range that crosses a month's end is refused with the code `too_long`."""
        first = self.day("194")
        last = self.day("206")
        require((self.stamp("194")[8:], self.stamp("206")[8:]) == ("0000", "2359"), "999", "ask from 00:00 to 23:59.")
        require(
            not one_month or first.replace(day=1) == last.replace(day=1), too_long, "ask within one calendar month."
        )
        return [first + timedelta(days=n) for n in range((last - first).days + 1)]

    def expect(self, *types: str, flows: Sequence[str] = ("",), refusal: str = "998") -> None:
        """Refuses a malformed message, or one of another type or flow.

        If the sandbox was told to refuse the request, it does so with the code `refusal`.
        """
        if problem := edifact.formal_problem(self.soap, *types):
            raise Refusal("999", problem.removeprefix("Sandbox: "))
        require(self.flow in flows, "999", "the flow's flag is wrong.")
        require(not self.soap.refuse, refusal)

    def aperak(self, code: str, detail: str = "", namespace: str = "") -> Element:
        """Makes the verdict on this request."""
        return edifact.aperak(namespace or self.namespace, self.soap, code, self.point, detail)


def require(holds: object, code: str, detail: str = "") -> None:
    """Refuses the request with `code` unless the condition holds."""
    if not holds:
        raise Refusal(code, detail)


def reading(
    handler: Callable[[IsomRequest], list[Element]], *, verdict_last: bool = False
) -> Callable[[Request], list[Element]]:
    """Turns a handler into a method that answers at once, with its verdict before or after the data."""

    def answer(soap: Request) -> list[Element]:
        request = IsomRequest(soap)
        try:
            messages = handler(request)
        except Refusal as refusal:
            return [request.aperak(refusal.code, refusal.detail)]
        return [*messages, request.aperak("001")] if verdict_last else [request.aperak("001"), *messages]

    return answer


def writing(
    handler: Callable[[IsomRequest], list[Element] | None], behaviour: Behaviour, caller: Caller
) -> Callable[[Request], Awaitable[list[Element]]]:
    """Turns a handler into a method that gives its verdict as `behaviour.uploads` says."""

    async def answer(soap: Request) -> list[Element]:
        request = IsomRequest(soap)
        mode = behaviour.uploads
        more = None
        try:
            more = handler(request)
            code = "001"
            detail = ""
        except Refusal as refusal:
            code, detail = refusal.code, refusal.detail
        if mode == "synchronous" or code == "999":
            return [request.aperak(code, detail), *(more or [])]
        verdict = request.aperak(code, detail, STATUS_RESPONSE)
        if mode == "callback_first":
            await caller.call("StatusResponse", verdict)
        elif mode == "asynchronous":
            caller.call_later("StatusResponse", verdict)
        return [request.aperak("000")]

    return answer


class Pages(Generic[T]):
    """Cuts lists into pages. A list is fixed by the first request for it, and later pages must name that request."""

    def __init__(self, options: MeteringOptions) -> None:
        self._options = options
        self._lists: dict[str, tuple[list[T], int]] = {}

    def of(self, request: IsomRequest, make: Callable[[], list[T]]) -> tuple[list[T], int, int, int]:
        """Returns the items of the page asked for, its number, the count of pages and the count of all items."""
        number = int(request.reference("ARO") or 1)
        first = request.reference("AGO") or request.number
        if number == 1:
            self._lists[first] = make(), self._options.page_size
        require(first in self._lists, "040")
        items, size = self._lists[first]
        count = max(-(-len(items) // size), 1)
        require(number <= count, "999", "there is no such page.")
        if count == 1:
            del self._lists[first]
        return items[(number - 1) * size : number * size], number, count, len(items)

    def forget(self) -> None:
        """Drops all lists, so that a request for a later page is refused."""
        self._lists.clear()

"""ISOM's measured values."""

from collections.abc import Callable
from dataclasses import dataclass
from datetime import date
from decimal import Decimal
from functools import partial
from itertools import pairwise
from typing import Any

from lxml import etree

from gateway.sandbox import market, wire
from gateway.sandbox.behaviour import Behaviour
from gateway.sandbox.isom import edifact
from gateway.sandbox.isom.callbacks import STATUS_RESPONSE, Caller
from gateway.sandbox.isom.edifact import segment
from gateway.sandbox.wire import Element, Request


@dataclass(frozen=True)
class Measured:
    version: int
    values: list[Decimal]
    qualifiers: list[str]


class MeasuredValues:
    """Every point whose EIC starts with 24Z exists, and has consumption for each day that is over."""

    def __init__(self, the_market: market.Market, behaviour: Behaviour, caller: Caller) -> None:
        self._market, self._behaviour, self._caller = the_market, behaviour, caller
        self._changed: dict[tuple[str, date, str], Measured] = {}

    def measured(self, point: str, day: date, product: str = "PS15") -> Measured | None:
        if (point, day, product) in self._changed or product != "PS15" or day >= market.today():
            return self._changed.get((point, day, product))
        values = self._market.load(point, day)
        return Measured(1, values, ["136"] * len(values))

    def correct(
        self,
        point: str,
        day: date,
        values: list[Decimal] | None = None,
        qualifiers: list[str] | None = None,
        product: str = "PS15",
    ) -> None:
        before = self.measured(point, day, product)
        version = before.version + 1 if before else 1
        values = values or self._market.load(point, day, version)
        self._changed[point, day, product] = Measured(version, values, qualifiers or ["136"] * len(values))

    def download(self, request: Request) -> list[Element]:
        namespace, (asked, *_) = etree.QName(request.content).namespace or "", wire.every(request.content, "UTILMD/IDE")
        point = edifact.find(asked, "LOC", "PLACE_QUALIFIER", "172", "PLACE_ID")
        start, end = (edifact.find(asked, "DTM", "DATUMQUALIFIER", code, "DATUM") for code in ("194", "206"))

        def answer(code: str, detail: str = "") -> Element:
            return edifact.aperak(namespace, request, code, point, detail)

        if problem := edifact.formal_problem(request, "702"):
            return [answer("999", problem)]
        if request.refuse or not point.startswith("24Z"):
            return [answer("998" if request.refuse else "006")]
        if (start[8:], end[8:], start[:6], wire.text(asked, "AGR/AGREE_TYPE")) != ("0000", "2359", end[:6], "E-03_02"):
            return [answer("999", "Sandbox: ask for E-03_02, from 00:00 to 23:59, within one calendar month.")]
        days = [
            date.fromordinal(n)
            for n in range(date.fromisoformat(start[:8]).toordinal(), date.fromisoformat(end[:8]).toordinal() + 1)
        ]
        lines: dict[tuple[str, int], list[Element]] = {}
        for product in ("PS15", "PM15"):
            for day in days:
                if found := self.measured(point, day, product):
                    lines.setdefault((product, found.version), []).extend(self._quantities(day, found))
        return [answer("001"), _mscons(namespace, request.eic, point, lines)] if lines else [answer("042")]

    def _quantities(self, day: date, found: Measured) -> list[Element]:
        edges, format = market.edges(day), self._behaviour.time_format
        return [
            segment(
                "QTY",
                edifact.dtm("158", start, format),
                edifact.dtm("159", end, format),
                QUANTITY_QUALIFIER=qualifier,
                QUANTITY=value,
            )
            for value, qualifier, start, end in zip(found.values, found.qualifiers, edges, edges[1:], strict=False)
        ]

    async def upload(self, request: Request) -> list[Element]:
        namespace, mode = etree.QName(request.content).namespace or "", self._behaviour.uploads
        point = wire.text(request.content, "MSCONS/NAD/LOC/PLACE_ID")
        if problem := edifact.formal_problem(request, "789"):
            return [edifact.aperak(namespace, request, "999", point, problem)]
        code = "020" if request.refuse else self._take(point, request.content)
        if mode == "synchronous":
            return [edifact.aperak(namespace, request, code, point)]
        verdict = edifact.aperak(STATUS_RESPONSE, request, code, point)
        if mode == "callback_first":
            await self._caller.call("StatusResponse", verdict)
        elif mode == "asynchronous":
            self._caller.call_later("StatusResponse", verdict)
        return [edifact.aperak(namespace, request, "000", point)]

    def _take(self, point: str, content: Element) -> str:
        """Returns the code of the verdict."""
        changes: list[Callable[[], None]] = []
        total = Decimal(0)
        for line in wire.every(content, "MSCONS/NAD/LOC/LIN"):
            entries = wire.every(line, "QTY")
            stamps = [
                [edifact.find(each, "DTM", "DATUMQUALIFIER", code, "DATUM") for code in ("158", "159")]
                for each in entries
            ]
            day = date.fromisoformat(stamps[0][0][:8])
            edges = [each.astimezone(market.LOCAL).strftime("%Y%m%d%H%M") for each in market.edges(day)]
            if stamps != [list(pair) for pair in pairwise(edges)]:
                return "011"
            if day >= market.today():
                return "004"
            if wire.text(line, "MEA/MEASURMENT_UNIT_QUALIFIER") != "KWT":
                return "017"
            values = [Decimal(wire.text(each, "QUANTITY")) for each in entries]
            qualifiers = [wire.text(each, "QUANTITY_QUALIFIER") for each in entries]
            total += sum(values)
            changes.append(partial(self.correct, point, day, values, qualifiers, wire.text(line, "ITEM_NUMBER")))
        if not point.startswith("24Z"):
            return "006"
        if total != Decimal(wire.text(content, "MSCONS/CNT/CONTROL_VALUE")):
            return "999"
        for change in changes:
            change()
        return "001"

    def state(self) -> list[dict[str, Any]]:
        return [
            {"point": point, "day": day, "product": product, **vars(each)}
            for (point, day, product), each in self._changed.items()
        ]


def _characteristic(id: str, value: object) -> Element:
    measure = segment("MEA", MEASURMENT_APPLICATION="SV", MEASURMENT_UNIT_QUALIFIER="ZZ", MEASURMENT_VALUE=value)
    return segment("CCI", measure, CHARACTERISTIC_ID=id)


def _mscons(namespace: str, receiver: str, point: str, lines: dict[tuple[str, int], list[Element]]) -> Element:
    total = sum(Decimal(wire.text(each, "QUANTITY")) for quantities in lines.values() for each in quantities)
    products = [
        segment(
            "LIN",
            segment("MEA", MEASURMENT_APPLICATION="AAZ", MEASURMENT_UNIT_QUALIFIER="KWT", MEASURMENT_VALUE=0),
            *quantities,
            _characteristic("Z03", "QHR"),
            _characteristic("O02", version),
            LINE_ITEM_NUMBER=number,
            ITEM_NUMBER=product,
            CODE_LIST_RESPONSIBLE_AGENCY="SKE",
        )
        for number, ((product, version), quantities) in enumerate(lines.items(), 1)
    ]
    place = segment("LOC", *products, PLACE_QUALIFIER="90", PLACE_ID=point, CODE_LIST_RESPONSIBLE_AGENCY="305")
    control = segment("CNT", CONTROL_QUALIFIER=1, CONTROL_VALUE=total, MEASURMENT_UNIT_QUALIFIER="KWT")
    return edifact.message(
        namespace,
        "MSCONS",
        "791",
        receiver,
        segment("UNS", SECTION_ID="D"),
        edifact.nad("GN", wire.OKTE, place),
        control,
    )

"""Reads and writes MSCONS, the message for measured values."""

from collections import defaultdict
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from datetime import date, timedelta
from decimal import Decimal
from itertools import groupby, pairwise

from gateway.sandbox import market, wire
from gateway.sandbox.isom import edifact
from gateway.sandbox.isom.edifact import segment
from gateway.sandbox.isom.exchange import IsomRequest, require
from gateway.sandbox.wire import Element

Quantity = tuple[Decimal, str, str, str]  # value, qualifier, start, end


@dataclass(frozen=True)
class Line:
    """One product's quantities, with its characteristics by id in `marks`."""

    product: str
    unit: str
    quantities: list[Quantity]
    marks: dict[str, str]

    @property
    def first(self) -> date:
        """The day of the first quantity."""
        return date.fromisoformat(self.quantities[0][2][:8])

    @property
    def last(self) -> date:
        """The day of the last quantity."""
        _, _, start, end = self.quantities[-1]
        return date.fromisoformat((start if self.marks["Z03"] == "QHR" else end)[:8])

    def by_day(self) -> list["Line"]:
        """Splits interval values into a line for each day, and refuses them unless they fill their days."""
        days = [
            replace(self, quantities=list(group))
            for _, group in groupby(self.quantities, lambda quantity: quantity[2][:8])
        ]
        for line in days:
            require([quantity[2:] for quantity in line.quantities] == stamps(line.first), "011")
        require(all(one.first + timedelta(days=1) == other.first for one, other in pairwise(days)), "011")
        return days


def stamps(day: date, minutes: int = 15, format: str = "203") -> list[tuple[str, str]]:
    """Writes the start and the end of each period of a day in local time."""
    pattern = "%Y%m%d%H%M%Z" if format == "303" else "%Y%m%d%H%M"
    return list(pairwise(edge.astimezone(market.LOCAL).strftime(pattern) for edge in market.edges(day, minutes)))


def intervals(
    day: date, values: Iterable[Decimal | None], qualifiers: Iterable[str], minutes: int = 15, format: str = "203"
) -> list[Quantity]:
    """Joins a day's values and qualifiers with the times of their periods, and leaves out missing values."""
    spans = stamps(day, minutes, format)
    rows = zip(values, qualifiers, spans, strict=False)
    return [(value, code, *span) for value, code, span in rows if value is not None]


def _totals(lines: Sequence[Line]) -> dict[str, Decimal]:
    totals: defaultdict[str, Decimal] = defaultdict(Decimal)
    for line in lines:
        totals[line.unit] += sum(quantity[0] for quantity in line.quantities)
    return totals


def take(request: IsomRequest) -> list[Line]:
    """Reads the lines of an uploaded message, and checks its control totals."""

    def quantity(entry: Element) -> Quantity:
        start, end = (edifact.find(entry, "DTM", "DATUMQUALIFIER", code, "DATUM") for code in ("158", "159"))
        return Decimal(wire.text(entry, "QUANTITY")), wire.text(entry, "QUANTITY_QUALIFIER"), start, end

    lines = [
        Line(
            wire.text(line, "ITEM_NUMBER"),
            wire.text(line, "MEA/MEASURMENT_UNIT_QUALIFIER"),
            [quantity(element) for element in wire.every(line, "QTY")],
            {
                wire.text(characteristic, "CHARACTERISTIC_ID"): wire.text(characteristic, "MEA/MEASURMENT_VALUE")
                for characteristic in wire.every(line, "CCI")
            },
        )
        for line in wire.every(request.document, "NAD/LOC/LIN")
    ]
    controls = wire.every(request.document, "CNT")
    stated = {
        wire.text(control, "MEASURMENT_UNIT_QUALIFIER"): Decimal(wire.text(control, "CONTROL_VALUE"))
        for control in controls
    }
    require(lines and stated == _totals(lines), "999", "the control totals are wrong.")
    require(all("Z03" in line.marks for line in lines), "999", "a line has no period.")
    return lines


def _measure(application: str, unit: str, value: object) -> Element:
    return segment("MEA", MEASURMENT_APPLICATION=application, MEASURMENT_UNIT_QUALIFIER=unit, MEASURMENT_VALUE=value)


def _line(number: int, line: Line) -> Element:
    def stamp(qualifier: str, text: str) -> Element:
        return segment("DTM", DATUMQUALIFIER=qualifier, DATUM=text, FORMAT="203" if text.isdigit() else "303")

    return segment(
        "LIN",
        _measure("AAZ", line.unit, 0),
        *(
            segment("QTY", stamp("158", start), stamp("159", end), QUANTITY_QUALIFIER=code, QUANTITY=f"{value:f}")
            for value, code, start, end in line.quantities
        ),
        *(
            segment("CCI", _measure("SV", "ZZ", value), CHARACTERISTIC_ID=id)
            for id, value in line.marks.items()
            if value
        ),
        LINE_ITEM_NUMBER=number,
        ITEM_NUMBER=line.product,
        CODE_LIST_RESPONSIBLE_AGENCY="SKE",
    )


def message(
    request: IsomRequest, number: str, place: tuple[str, str], lines: Sequence[Line], grid: str = ""
) -> list[Element]:
    """Writes an MSCONS message. Lines that are alike but for their values become one."""
    joined: dict[str, Line] = {}
    for line in lines:
        day = None if line.marks["Z03"] in ("QHR", "OHR") else line.first
        key = repr((line.product, line.unit, line.marks, day))
        joined.setdefault(key, replace(line, quantities=[])).quantities.extend(line.quantities)
    places = [edifact.loc("231", grid)] if grid else []
    places.append(edifact.loc(*place, *(_line(index, line) for index, line in enumerate(joined.values(), 1))))
    controls = [
        segment("CNT", CONTROL_QUALIFIER=1, CONTROL_VALUE=f"{total:f}", MEASURMENT_UNIT_QUALIFIER=unit)
        for unit, total in _totals(lines).items()
    ]
    body = segment("UNS", SECTION_ID="D"), edifact.nad("GN", wire.OKTE, *places), *controls
    return [edifact.message(request.namespace, "MSCONS", number, request.eic, *body)]

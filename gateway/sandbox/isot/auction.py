"""ISOT's Evaluations and StatusRequest services: the auction, its clearing, and MCC."""

from collections import defaultdict
from datetime import date
from decimal import Decimal
from typing import Literal
from uuid import uuid4

from lxml import etree
from lxml.builder import ElementMaker

from gateway.sandbox import entsoe, market, wire
from gateway.sandbox.isot import orders
from gateway.sandbox.wire import Element, Request

_evaluations = ElementMaker(namespace=f"{orders.BASE}/evaluations/types/2009/04/01")
_ecan = ElementMaker(namespace="http://sfera.sk/ws/xmtrade/isot/common/types/ecan/2009/04/01")
_RESULT_ROLES = ("SP20", "SC19", "SC20", "SC92", "SC93")
_FEE = Decimal("0.0075")  # EUR/MWh
_MONTHLY_FEE = Decimal(800)
_OVERPAYMENT = Decimal(100)

# How results are written, which is not known for today's market. Both others have MW, and only the periods with a bid.
Form = Literal["usual", "resolution_attribute", "no_length"]


class Auction:
    """Clears orders at the day's prices as soon as the gate has closed. A bid in the money is taken in full."""

    def __init__(self, the_market: market.Market, book: orders.Orders) -> None:
        self._market = the_market
        self._orders = book
        self.prices: dict[date, list[Decimal]] = {}  # set by hand; their number gives the resolution
        self.withheld: set[date] = set()
        self.unevaluated: set[date] = set()
        self.overpaid = defaultdict[tuple[str, date], list[int]](list)  # the periods whose payment is wrong
        self.forms: dict[date, Form] = {}

    def is_published(self, day: date) -> bool:
        """Says whether a day's results are out."""
        return not self._market.is_open(day, "orders") and day not in self.withheld

    def market_prices(self, day: date) -> tuple[int, list[Decimal]]:
        """Returns the minutes of a period and the prices, as the public sees them.

        The periods are the shortest that anybody has bid in. A day without orders has those of the real market.
        """
        if day in self.prices:
            return 15 if len(self.prices[day]) > 25 else 60, self.prices[day]
        bid_in = [order.minutes for key, order in self._orders.book.items() if key[1] == day and order.valid]
        minutes = min(bid_in, default=15 if day >= market.QUARTER_HOURS_SINCE else 60)
        return minutes, self._market.prices(day, minutes)

    def _clear(self, eic: str, day: date) -> tuple[int, dict[str, dict[int, Decimal]]]:
        """Returns the minutes of a period, and the values by role and period. Volumes are MW."""
        held = {side: order for side in "NP" if (order := self._orders.book.get((eic, day, side))) and order.valid}
        quarters = (
            len(self.prices[day]) > 25 if day in self.prices else any(order.minutes == 15 for order in held.values())
        )
        minutes = 15 if quarters else 60
        overpaid = self.overpaid.get((eic, day), [])
        roles = defaultdict[str, dict[int, Decimal]](dict)
        for period, price in enumerate(self.prices.get(day) or self._market.prices(day, minutes), 1):
            roles["SP20"][period] = price
            for side, order in held.items():
                bids = [block.get((period - 1) * minutes // order.minutes + 1) for block in order.blocks]
                taken = sum(
                    (mw for mw, limit in filter(None, bids) if (limit >= price if side == "N" else limit <= price)),
                    Decimal(0),
                )
                volume, cleared, paid = _ROLES[side, price < 0]
                if any(bids):
                    energy = taken * minutes / 60
                    roles[volume][period] = roles[cleared][period] = taken
                    roles[paid][period] = energy * abs(price) + _OVERPAYMENT * overpaid.count(period) * bool(taken)
                    roles["SC05"][period] = roles["SC05"].get(period, 0) + taken
                    roles["SP05"][period] = roles["SP05"].get(period, 0) + energy * _FEE
        return minutes, roles

    def traded(self, eic: str, day: date) -> dict[tuple[str, str], list[Decimal]]:
        """Returns the trades that ISZO imposes: MW for each quarter-hour, by buyer and seller."""
        minutes, roles = self._clear(eic, day)
        periods = [n * 15 // minutes + 1 for n in range(len(market.edges(day)) - 1)]
        flows = {(eic, wire.OKTE): ("SC19", "SC92"), (wire.OKTE, eic): ("SC20", "SC93")}
        amounts = {
            flow: [sum((roles[role].get(n, Decimal(0)) for role in flow_roles), Decimal(0)) for n in periods]
            for flow, flow_roles in flows.items()
        }
        return {flow: values for flow, values in amounts.items() if any(values)}

    def traded_periods(self, eic: str, day: date) -> list[int]:
        """Lists the periods in which a party has bought or sold, once the results are out."""
        volumes = self._clear(eic, day)[1]["SC05"] if self.is_published(day) else {}
        return [period for period, volume in volumes.items() if volume]

    def totals(self, eic: str, day: date) -> dict[str, Decimal]:
        """Returns a day's evaluation as MWh and EUR by role. A day without a bid has none."""
        minutes, roles = self._clear(eic, day)
        totals = {
            role: sum(values.values(), Decimal(0)) * (minutes if role[1] == "C" else 60) / 60
            for role, values in roles.items()
            if role not in _RESULT_ROLES[:3]
        }
        return totals | {"ST16": _MONTHLY_FEE} if totals and day == market.month_end(day) else totals

    def download(self, request: Request) -> list[Element]:
        """Answers with a day's results (941), or its evaluation by period (951) or as totals (961)."""
        code = wire.attribute(request.content, "CDSREQ", "message-code")
        answer = f"{code[:2]}2"
        if not orders.is_acceptable(request, "941", "951", "961"):
            return [orders.response(answer, request, orders.REFUSED)]
        day = date.fromisoformat(wire.attribute(request.content, "CDSREQ/Trade", "trade-day")[:10])
        minutes, roles = self._clear(request.eic, day)
        wanted = (
            {role: values for role, values in roles.items() if role in _RESULT_ROLES}
            if code == "941"
            else {role: values for role, values in roles.items() if role not in _RESULT_ROLES[:3]}
        )
        if not self.is_published(day) or (code != "941" and day in self.unevaluated) or not wanted:
            return [orders.response(answer, request, orders.NO_DATA)]
        volume_unit = "MW" if minutes == 15 else "MWH"
        marks = {"trade-day": str(day)}
        if code == "961":
            wanted = {role: {0: total} for role, total in self.totals(request.eic, day).items()}
            volume_unit = "MWH"
        elif (form := self.forms.get(day, "usual")) != "usual":
            wanted = {
                role: {n: value for n, value in values.items() if n in roles["SC05"]} for role, values in wanted.items()
            }
            volume_unit = "MW"
            marks |= {"resolution": f"PT{minutes}M"} if form == "resolution_attribute" else {}
        elif minutes == 15:
            marks["delivery-duration"] = "15"
        profiles = [
            _evaluations.ProfileData(
                {"profile-role": role},
                *(
                    _evaluations.Data(period=str(n), value=f"{value:f}", unit=volume_unit if role[1] == "C" else "EUR")
                    for n, value in values.items()
                ),
            )
            for role, values in sorted(wanted.items())
        ]
        trade = _evaluations.Trade(marks, *profiles, _evaluations.Party(id=request.eic, role="TO"))
        return [
            orders.response(answer, request, orders.ACCEPTED),
            orders.document(_evaluations, "ISOTEDATA", f"{code[:2]}3", request, trade),
        ]

    def capacities(self, request: Request) -> list[Element]:
        """Answers with made-up hourly capacities on the Czech border, for days up to tomorrow."""
        (root,) = wire.every(request.content, "StatusRequest")
        namespace = etree.QName(request.content).namespace or ""
        days = entsoe.days_of(wire.attribute(root, "RequestedTimeInterval"))
        asked = [
            wire.attribute(root, name)
            for name in ("MessageType", "ProcessType", "SenderIdentification", "SenderRole", "ReceiverRole")
        ]
        checks = {"A04": len(days) != 1, "A94": request.refuse or asked != ["A13", "A07", request.eic, "A01", "A07"]}
        findings = entsoe.Findings([code for code, broken in checks.items() if broken])
        answer = [
            entsoe.acknowledgement(
                namespace, request.eic, wire.attribute(root, "MessageIdentification"), None, findings
            )
        ]
        if findings or (days[0] - market.today()).days > 1:
            return answer
        day = days[0]
        areas = (entsoe.AREA, "10YCZ-CEPS-----N")
        document = etree.Element(f"{{{namespace}}}CapacityDocument", DtdVersion="4", DtdRelease="0")
        document.extend(
            entsoe.fields(
                _ecan,
                DocumentIdentification=uuid4().hex,
                DocumentVersion=1,
                DocumentType="A13",
                CapacityTimeInterval=entsoe.day_span(day),
            )
        )
        for number, (into, out_of) in enumerate((areas, areas[::-1]), 1):
            generator = self._market.seeded("capacity", day, into)
            amounts = [Decimal(generator.randrange(900, 1800, 10)) for _ in market.edges(day, 60)[1:]]
            head = entsoe.fields(
                _ecan,
                TimeSeriesIdentification=number,
                BusinessType="A31",
                InArea=into,
                OutArea=out_of,
                MeasureUnit="MAW",
            )
            document.append(_ecan.CapacityTimeSeries(*head, entsoe.period(_ecan, day, amounts, "PT60M")))
        return [*answer, document]


# By side and whether the price is negative: the roles of the result's volume, the cleared volume and the payment.
_ROLES = {
    ("N", False): ("SC19", "SC02", "SP02"),
    ("P", False): ("SC20", "SC03", "SP03"),
    ("N", True): ("SC92", "SC92", "SP92"),
    ("P", True): ("SC93", "SC93", "SP93"),
}

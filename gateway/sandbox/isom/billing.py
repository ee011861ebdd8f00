"""Works out ISCF's bills from meter values, at all three levels and with their corrections."""

from collections import defaultdict
from dataclasses import dataclass, replace
from datetime import date, datetime, timedelta
from decimal import Decimal
from functools import partial
from itertools import groupby

from gateway.sandbox import market, wire
from gateway.sandbox.folder import PARTY_OF_GROUP
from gateway.sandbox.isom import bills
from gateway.sandbox.isom.bills import ESTIMATED, Bill, Charge, Mistake
from gateway.sandbox.isom.points import Points, Terms
from gateway.sandbox.isom.values import MeasuredValues
from gateway.sandbox.standin import Conflict

_BILLED_IN = {"771": ("Riadna", "Opravná"), "773": ("Riadna",), "774": ("Opravná",)}


@dataclass
class Amendment:
    """What changes a billed month: any bills of points, and their summary (775)."""

    created: date
    parts: list[Bill]
    summary: Bill

    @property
    def invoice(self) -> Bill:
        """The same money as the basis of OKTE's corrective invoice (776)."""
        return replace(self.summary, type="776", id=f"776{self.summary.id[3:]}", parts=())


def billing_day(month: date) -> date:
    """Returns the day on which a month's bills are created."""
    return market.month_end(month) + timedelta(days=1)


class Billing:
    """Bills every registered point for each month that is over, from the values as they were at the month's end.

    A point without an interval meter is billed by estimate, and read on 31 December. Later values count only once the
    point is billed again.
    """

    def __init__(self, points: Points, values: MeasuredValues) -> None:
        self._points = points
        self._values = values
        self.amendments: list[Amendment] = []
        self.served: set[date] = set()  # months whose first bills somebody has, so that those must not change
        self._later = defaultdict[str, list[Bill]](list)  # by the first bill's id
        self._billed_at: dict[tuple[str, date], datetime] = {}  # by point and day, where that was billed again
        self._mistakes = defaultdict[str, list[Mistake]](list)  # by the first bill's id
        self._left_out: set[str] = set()
        self._strangers = defaultdict[date, dict[str, Terms]](dict)  # by month and point
        self._excess = defaultdict[tuple[str, date], list[Charge]](list)  # by group and month

    def of_points(self, month: date) -> list[Bill]:
        """Returns the first bills of all points for a month."""
        points = sorted({*self._points.entries, *self._strangers[month]})
        return [issued for point in points for bill in self._due(point, month) for issued in self._as_issued(bill)]

    def summary(self, type: str, group: str, month: date) -> list[Bill]:
        """Returns a group's 771, 773 or 774 and then its parts, or nothing if the group had no point."""
        parts = [
            replace(bill, billed_in="Opravná" if bill.sets_off_estimates else "Riadna")
            for bill in self.of_points(month)
            if bill.group == group
        ]
        if not parts:
            return []
        parts = [bill for bill in parts if bill.billed_in in _BILLED_IN[type]]
        lines = [line for bill in parts for line in bill.charges] + (
            self._excess[group, month] if type != "774" else []
        )
        summary = _summary(type, group, month, lines or bills.charges(Decimal(0)))
        return [replace(summary, parts=tuple(bill.id for bill in parts)), *parts] if type == "771" else [summary]

    def total(self, group: str, month: date) -> Decimal:
        """Returns what a group pays for a month, with its corrections."""
        summaries = self.summary("771", group, month)[:1] + self._corrective_summaries(group, month)
        return sum((summary.total for summary in summaries), Decimal(0))

    def _due(self, point: str, month: date) -> list[Bill]:
        """Works out a point's bills for a month: one for each stretch with the same supplier and group."""
        if billing_day(month) > market.today():
            return []
        days = market.days(month, market.month_end(month))
        if stranger := self._strangers[month].get(point):
            return [self._first_bill(point, stranger, days)]
        stretches = groupby(days, partial(self._points.terms, point))
        return [self._first_bill(point, terms, list(stretch)) for terms, stretch in stretches if terms]

    def _first_bill(self, point: str, terms: Terms, days: list[date]) -> Bill:
        first, last = days[0], days[-1]
        name = f"{first:%Y%m}-{point}" if first.day == 1 else f"{first:%Y%m%d}-{point}"
        bill = Bill("761", f"761-{name}", point, first, last, terms.group, [], terms)
        if terms.interval:
            return self._metered(bill, market.midnight(billing_day(last)))
        if (last.month, last.day) != (12, 31):
            kwh = self._values.estimated_kwh(point, days)
            return replace(bill, type="762", id=f"762-{name}", offtake=kwh, charges=bills.charges(kwh, ESTIMATED))
        year = market.days(last.replace(month=1, day=1), last)
        *_, read = (list(stretch) for _, stretch in groupby(year, partial(self._points.terms, point)))
        kwh = self._values.read_kwh(point, read)
        estimated = self._values.estimated_kwh(point, [day for day in read if day < first])
        lines = bills.charges(kwh) + bills.charges(-estimated, ESTIMATED)
        return replace(bill, first=read[0], offtake=kwh, charges=lines)

    def _metered(self, bill: Bill, at: datetime | None) -> Bill:
        """Fills in a bill from its point's interval values."""
        days = market.days(bill.first, bill.last)
        offtake, feed_in = (
            sum((self._values.kwh(bill.subject, day, product, at) for day in days), Decimal(0))
            for product in ("PS15", "PM15")
        )
        return replace(bill, offtake=offtake, feed_in=feed_in, charges=bills.charges(offtake))

    def _as_issued(self, bill: Bill) -> list[Bill]:
        for mistake in self._mistakes.get(bill.id, []):
            bill = bills.mistaken(bill, mistake)
        return [] if bill.id in self._left_out else [bill]

    def on(self, point: str, day: date) -> Bill | None:
        """Returns the first bill that is due for a point's day, as it should be."""
        return next((bill for bill in self._due(point, day.replace(day=1)) if bill.first <= day <= bill.last), None)

    def bill_again(self, point: str, first: date, last: date) -> list[Amendment]:
        """Bills a point's days again from its present values, with one amendment for each bill that they touch."""
        months = sorted({day.replace(day=1) for day in market.days(first, last)})
        touched = [bill for month in months for bill in self._due(point, month) if bill.type == "761"]
        return [
            self._correct(bill, self._anew(bill, max(first, bill.first), min(last, bill.last)))
            for bill in touched
            if bill.first <= last and first <= bill.last
        ]

    def _anew(self, due: Bill, first: date, last: date) -> Bill:
        """Works out some of a bill's days from the present values, with the lines that take back what was billed."""
        assert due.terms
        billed = [line for bill in self._history(due) for line in bill.charges]
        if not due.terms.interval:
            reading = self._values.reading(due.subject, due.first, due.last)
            kwh = due.offtake if reading is None else reading
            assert kwh is not None
            set_off = [line for line in due.charges if line.qualifier == ESTIMATED]
            return replace(due, offtake=kwh, charges=bills.taken_back(billed) + bills.charges(kwh) + set_off)
        if not billed:
            first, last = due.first, due.last
        days = market.days(first, last)
        if (first, last) != (due.first, due.last):
            at_first = market.midnight(billing_day(last))
            before = (
                self._values.kwh(due.subject, day, "PS15", self._billed_at.get((due.subject, day), at_first))
                for day in days
            )
            billed = bills.charges(sum(before, Decimal(0)))
        self._billed_at |= dict.fromkeys(((due.subject, day) for day in days), wire.now())
        bill = self._metered(replace(due, first=first, last=last), None)
        return replace(bill, charges=bills.taken_back(billed) + bill.charges)

    def cancel(self, point: str, first: date, last: date) -> list[Amendment]:
        """Takes back the bill that has the day `last`, as when the reading of those days is cancelled."""
        if not (due := self.on(point, last)):
            return []
        lines = bills.taken_back(line for bill in self._history(due) for line in bill.charges)
        return [self._correct(due, replace(due, first=first, last=last, charges=lines, offtake=None, cancelled=True))]

    def _history(self, due: Bill) -> list[Bill]:
        return self._as_issued(due) + self._later[due.id]

    def _correct(self, due: Bill, bill: Bill) -> Amendment:
        """Issues a bill as a 765. Where the point's first bill was left out, it is that one, late."""
        if earlier := self._history(due):
            bill = replace(bill, type="765", id=f"765{due.id[3:]}-{len(earlier)}", corrects=earlier[-1].id)
        self._later[due.id].append(bill)
        return self._amend(due.group, due.month, [bill], bill.charges)

    def _amend(self, group: str, month: date, parts: list[Bill], lines: list[Charge]) -> Amendment:
        earlier = [_summary("771", group, month, []), *self._corrective_summaries(group, month)]
        summary = _summary("775", group, month, lines)
        summary = replace(
            summary, id=f"{summary.id}-{len(earlier)}", corrects=earlier[-1].id, parts=tuple(bill.id for bill in parts)
        )
        self.amendments.append(Amendment(market.today(), parts, summary))
        return self.amendments[-1]

    def _corrective_summaries(self, group: str, month: date) -> list[Bill]:
        summaries = (amendment.summary for amendment in self.amendments)
        return [summary for summary in summaries if (summary.group, summary.month) == (group, month)]

    def misbill(self, due: Bill, mistake: Mistake) -> None:
        """Puts a mistake into a point's first bill, or into a correction if that bill can no longer change."""
        if due.month in self.served or self._later[due.id]:
            self._correct(due, bills.mistaken(self._anew(due, due.first, due.last), mistake))
        else:
            self._mistakes[due.id].append(mistake)

    def missum(self, group: str, month: date, kwh: Decimal) -> None:
        """Adds a quantity that no point has to a group's summary, or to a correction if that can no longer change."""
        if month in self.served or self._excess[group, month]:
            self._amend(group, month, [], bills.charges(kwh))
        else:
            self._excess[group, month] = bills.charges(kwh)

    def leave_out(self, due: Bill) -> None:
        """Leaves a point out of its month's bills and summaries."""
        if due.month in self.served or self._later[due.id]:
            raise Conflict(f"The bills of {due.month:%Y-%m} have been fetched or corrected, so none can go missing.")
        self._left_out.add(due.id)

    def bill_stranger(self, point: str, month: date, terms: Terms) -> None:
        """Bills a point for a month on terms that the register does not have."""
        if month in self.served:
            raise Conflict(f"The bills of {month:%Y-%m} have been fetched, so none can be added.")
        if self._due(point, month):
            raise Conflict(f"{point} has a bill for {month:%Y-%m} already. Name a point that is not registered.")
        self._strangers[month][point] = terms


def _summary(type: str, group: str, month: date, lines: list[Charge]) -> Bill:
    party = PARTY_OF_GROUP.get(group, group)
    return Bill(type, f"{type}-{month:%Y%m}-{party}", party, month, market.month_end(month), group, bills.summed(lines))

"""Plants errors in OKTE's figures, and mends them as OKTE would: by a correction.

All that follows from a wrong figure is worked out from it, so that one error is one thing to find.
"""

import itertools
from collections.abc import Callable
from datetime import date
from decimal import Decimal
from typing import Any, Literal, Self, cast

from pydantic import Field, model_validator

from gateway.sandbox import market
from gateway.sandbox.behaviour import ControlBody
from gateway.sandbox.folder import GROUP_OF_PARTY, PARTICIPANTS, POINTS
from gateway.sandbox.isom import bills
from gateway.sandbox.isom.system import Isom
from gateway.sandbox.isot.auction import Auction
from gateway.sandbox.iszo import settlement
from gateway.sandbox.standin import Conflict, Control, Day, PartyEic

Kind = Literal[
    "meter.gap",
    "meter.zero",
    "meter.negative",
    "meter.spike",
    "invoice.arithmetic",
    "invoice.quantity",
    "invoice.missing",
    "evaluation.payment",
    "imbalance.payment",
    "imbalance.contracted",
    "imbalance.metered",
]
_VARIANTS = {  # the first is the default
    "invoice.arithmetic": ("line", "summary"),
    "invoice.quantity": ("offtake", "tariff"),
    "invoice.missing": ("invoice", "point"),
    "imbalance.payment": ("amount", "price"),
}
_STRANGER = "24ZSANDBOX00099J"
_USUAL_PERIOD = 41
_WRONG_VALUES = {  # kW, and for how many quarter-hours
    "gap": (None, 16),
    "zero": (Decimal(0), 100),
    "negative": (Decimal(-50), 1),
    "spike": (Decimal(2_000_000), 1),
}
_EXCESS_KWH = Decimal(10_000)

Mend = Callable[[], object]


class Error(ControlBody):
    """The body of `/errors`, which plants one error."""

    kind: Kind
    day: Day  # for an invoice, any day of its month
    variant: str | None = None
    point: str | None = Field(None, pattern=r"^24Z.{13}$")
    eic: PartyEic = PARTICIPANTS["main"]
    period: int | None = Field(None, ge=1)

    @model_validator(mode="after")
    def _fits_kind_and_day(self) -> Self:
        variants = _VARIANTS.get(self.kind, ())
        if self.variant not in (None, *variants):
            raise ValueError(f"{self.kind} has {'the variants ' + ', '.join(variants) if variants else 'no variant'}.")
        if (self.period or 1) > (count := len(market.edges(self.day)) - 1):
            raise ValueError(f"{self.day} has {count} quarter-hours.")
        return self

    @property
    def form(self) -> str:
        """The variant, or the kind's last word if it has none."""
        return self.variant or _VARIANTS.get(self.kind, self.kind.split(".")[1:])[0]


class Mending(ControlBody):
    """The body of `/errors/mend`, which mends one error, or all."""

    id: int | None = None


class Errors:
    """Keeps the planted errors until they are mended."""

    def __init__(self, auction: Auction, the_settlement: settlement.Settlement, isom: Isom) -> None:
        self._auction = auction
        self._settlement = the_settlement
        self._isom = isom
        self._ids = itertools.count(1)
        self._open: dict[int, tuple[Error, Mend]] = {}
        self.controls: dict[str, Control] = {"/errors": (Error, self._plant), "/errors/mend": (Mending, self._mend)}

    def state(self) -> list[dict[str, Any]]:
        """Lists the errors that are not mended, for `/state`."""
        return [{"id": id, **error.model_dump(exclude_none=True)} for id, (error, _) in self._open.items()]

    async def _plant(self, error: Error) -> dict[str, int]:
        plant = {
            "meter": self._in_values,
            "invoice": self._in_invoice,
            "evaluation": self._in_evaluation,
            "imbalance": self._in_settlement,
        }[error.kind.partition(".")[0]]
        before = len(self._isom.billing.amendments)
        mend = plant(error)
        self._open[id := next(self._ids)] = error, mend
        await self._announce(before)
        return {"id": id}

    async def _mend(self, body: Mending) -> dict[str, list[int]]:
        if body.id is not None and body.id not in self._open:
            raise Conflict(f"No error {body.id} waits to be mended.")
        ids = [id for id in reversed(self._open) if body.id in (None, id)]
        before = len(self._isom.billing.amendments)
        for id in ids:
            self._open.pop(id)[1]()
        await self._announce(before)
        return {"mended": ids}

    async def _announce(self, start: int) -> None:
        """Notifies the parties of new corrections, where somebody has the bills that they correct."""
        for amendment in self._isom.billing.amendments[start:]:
            summary = amendment.summary
            if summary.month in self._isom.billing.served:
                for bill in amendment.parts:
                    assert bill.terms
                    flow = "E-07_03" if bill.type == "765" else "E-07_01"
                    await self._isom.caller.notify(bill.terms.supplier, flow, bill.first, bill.last)
                await self._isom.caller.notify(summary.subject, "E-07_04", summary.first, summary.last)

    def _in_values(self, error: Error) -> Mend:
        """Gives a day's offtake a wrong version. A month that has been billed is billed again."""
        point = error.point or POINTS[0]
        if not (right := self._isom.values.measured(point, error.day)):
            raise Conflict(f"{point} has no interval values for {error.day}.")
        kw, count = _WRONG_VALUES[error.form]
        start = error.period or (1 if error.form == "zero" else _USUAL_PERIOD)
        wrong = [kw if start <= period < start + count else value for period, value in enumerate(right.values, 1)]
        if wrong == right.values:
            raise Conflict(f"That would change nothing in the values of {point} on {error.day}.")

        def replace_values(values: list[Decimal | None]) -> None:
            self._isom.values.correct(point, error.day, values)
            self._bill_month_again(point, error.day)

        replace_values(wrong)
        return lambda: replace_values(right.values)

    def _bill_month_again(self, point: str, day: date) -> None:
        if due := self._isom.billing.on(point, day):
            self._isom.billing.bill_again(point, due.first, due.last)

    def _in_invoice(self, error: Error) -> Mend:
        billing = self._isom.billing
        month = error.day.replace(day=1)
        group = GROUP_OF_PARTY[error.eic]
        if error.form in ("summary", "point") and not billing.summary("771", group, month):
            raise Conflict(f"{error.eic} has no bills for {month:%Y-%m}.")
        if error.form == "summary":
            billing.missum(group, month, _EXCESS_KWH)
            return lambda: billing.missum(group, month, -_EXCESS_KWH)
        if error.form == "point":
            stranger = error.point or _STRANGER
            billing.bill_stranger(stranger, month, self._isom.points.usual_terms(error.eic))
            return lambda: billing.cancel(stranger, month, market.month_end(month))
        point = error.point or POINTS[0]
        due = billing.on(point, error.day)
        if not (due and due.terms and due.terms.interval):
            raise Conflict(f"{point} has no bill from interval values for {error.day}.")
        if error.form == "invoice":
            billing.leave_out(due)
        else:
            billing.misbill(due, cast(bills.Mistake, error.form))
        return lambda: self._bill_month_again(point, error.day)

    def _in_evaluation(self, error: Error) -> Mend:
        traded = self._auction.traded_periods(error.eic, error.day)
        if not traded or error.period not in (None, *traded):
            where = f"period {error.period} of {error.day}" if error.period else error.day
            raise Conflict(f"{error.eic} has traded nothing in {where}. /months makes trades.")
        periods = self._auction.overpaid[error.eic, error.day]
        periods.append(period := error.period or traded[0])
        return lambda: periods.remove(period)

    def _in_settlement(self, error: Error) -> Mend:
        if error.day >= market.today():
            raise Conflict(f"{error.day} is not over, and has no settlement.")
        mistakes = self._settlement.mistakes[error.eic, error.day]
        mistakes.append(mistake := (error.period or _USUAL_PERIOD, cast(settlement.Mistake, error.form)))
        return lambda: mistakes.remove(mistake)

"""The seven requests for billing data. Each names its dates for what they mean there, and its table in ISOM 2.24."""

import re
from calendar import monthrange
from datetime import date
from typing import Annotated, ClassVar, Self

from pydantic import AfterValidator, Field, model_validator
from typing_extensions import override

from gateway.isom.edifact import utilmd as u
from gateway.isom.edifact.fields import At, Segment
from gateway.isom.edifact.utilmd import Utilmd
from gateway.market import examples
from gateway.market.types import AnyEic, Day


def _month(text: str) -> str:
    if not re.fullmatch(r"20[0-9]{2}-(0[1-9]|1[0-2])", text):
        raise ValueError("must be a month of this century, as YYYY-MM")
    return text


Month = Annotated[str, AfterValidator(_month), Field(examples=[examples.MONTH])]


def days_of(month: str) -> tuple[date, date]:
    """Returns a month's first and last day."""
    first = date.fromisoformat(f"{month}-01")
    return first, first.replace(day=monthrange(first.year, first.month)[1])


class PreliminaryBilling(Utilmd):
    """A request for billing data per point (table 109)."""

    flow = "E-07_01"
    created_from: Annotated[Day, u.START]
    created_to: Annotated[Day, u.END]
    supplier: Annotated[AnyEic, u.SUPPLIER] | None = None
    balance_group: u.AskedGroup | None = None
    point: u.AskedPoint | None = None
    grid: u.AskedGrid | None = None

    @model_validator(mode="after")
    def _in_order(self) -> Self:
        if self.created_to < self.created_from:
            raise ValueError("created_to is before created_from")
        return self


class PreliminaryFixes(PreliminaryBilling):
    """A request for corrections per point (table 118)."""

    flow = "E-07_03"
    mark_estimate_corrections: Annotated[bool, u.MARK_ESTIMATE_CORRECTIONS] = False


class Monthly(Utilmd):
    """A request of a balance group's party that names whole months."""

    months: ClassVar[dict[str, tuple[At, At]]]  # by field, where its first and last day stand
    balance_group: u.AskedGroup

    @override
    def fixed(self) -> dict[Segment, dict[str, str]]:
        written = super().fixed()
        for name, places in self.months.items():
            if month := getattr(self, name):
                for at, day in zip(places, days_of(month), strict=True):
                    written[at.segment] = {at.element: at.write(day) or ""}
        return written


class SummaryBilling(Monthly):
    """A request for a billing month's summary (table 113)."""

    flow, months = "E-07_02", {"billing_month": (u.START, u.END)}
    billing_month: Month
    with_parts: Annotated[bool, u.WITH_PARTS] = True


class SummaryFixes(Monthly):
    """A request for summaries of corrections (table 122)."""

    flow = "E-07_04"
    months = {"created_month": (u.START, u.END), "corrected_month": (u.CORRECTED_START, u.CONTRACT_END)}
    created_month: Month
    corrected_month: Month | None = None
    with_parts: Annotated[bool, u.WITH_PARTS] = True
    mark_estimate_corrections: Annotated[bool, u.MARK_ESTIMATE_CORRECTIONS] = False


class RegularInvoice(Monthly):
    """A request for the basis of a regular invoice (table 125)."""

    flow, months = "E-07_05", {"billing_month": (u.CONTRACT_START, u.CONTRACT_END)}
    billing_month: Month


class SettlementInvoice(RegularInvoice):
    """A request for the basis of a settlement invoice (table 128)."""

    flow = "E-07_06"


class CorrectionInvoice(Monthly):
    """A request for the basis of a correction invoice (table 131, which gives it the flag of the flow before)."""

    flow, months = "E-07_06", {"created_month": (u.START, u.END)}
    created_month: Month

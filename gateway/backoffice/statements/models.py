"""A month's statement, as apps see it. Money is in EUR without taxes, and positive means that OKTE pays us."""

from datetime import date
from typing import Literal

from pydantic import Field

from gateway.backoffice.findings.models import UncheckedKind
from gateway.market import examples
from gateway.market.types import Figure, Model, Moment

PartName = Literal["day_ahead", "imbalance", "differences", "tariffs"]
TariffBasis = Literal["summaries", "invoices", "points"]


class DayAhead(Model):
    """What we traded in the day-ahead auctions, by OKTE's evaluations."""

    bought_mwh: Figure | None = Field(description="Null if OKTE gave a day in MW without the length of its periods")
    sold_mwh: Figure | None
    amount: Figure = Field(description="For the energy, without the fees")
    fees: Figure


class Imbalance(Model):
    """Our imbalance, by each day's newest run."""

    applies: bool = Field(description="OKTE settles imbalance and differences with this participant")
    net_mwh: Figure = Field(description="Surplus less shortage")
    amount: Figure = Field(description="The two that follow, together")
    payment: Figure = Field(description="For the imbalance itself")
    balancing_share: Figure = Field(description="Our share of the cost of balancing energy")
    final: bool


class Differences(Model):
    """The settlement of differences between estimated and measured energy."""

    amount: Figure
    final: bool


class Tariffs(Model):
    """The tariffs that OKTE bills for our points, counted once and with their corrections."""

    amount: Figure
    corrections: Figure = Field(description="The part of `amount` that corrections have added")
    basis: TariffBasis | None = Field(description="The level of the billing data that was added up")


class Days(Model):
    """Days that follow each other."""

    first: date = Field(alias="from")
    last: date = Field(alias="to")


class Missing(Days):
    """Days of which a part has no figures, or not all."""

    what: PartName


@examples.example(
    {
        "month": examples.MONTH,
        "participant": "main",
        "day_ahead": {"bought_mwh": "1520.4", "sold_mwh": "12", "amount": "-161204.75", "fees": "-131.97"},
        "imbalance": {
            "applies": True,
            "net_mwh": "-8.412",
            "amount": "-2210.31",
            "payment": "-2104.11",
            "balancing_share": "-106.20",
            "final": False,
        },
        "differences": {"amount": "0.00", "final": False},
        "tariffs": {"amount": "-33671.20", "corrections": "0.00", "basis": "summaries"},
        "total": "-197218.23",
        "complete": False,
        "final": False,
        "missing": [{"what": "differences", "from": "2026-12-01", "to": "2026-12-31"}],
        "not_asked": [],
        "not_covered": ["intraday trades", "bilateral trades", "balancing energy that we supplied", "taxes"],
        "open_findings": 2,
        "unchecked": [],
        "checking": False,
        "as_of": examples.MOMENT,
    }
)
class Statement(Model):
    """What a month came to, in EUR without taxes. Positive means that OKTE pays us."""

    month: str
    participant: str
    day_ahead: DayAhead
    imbalance: Imbalance
    differences: Differences
    tariffs: Tariffs
    total: Figure = Field(
        description="The four amounts and the fees, each rounded to the cent. It lacks what is missing"
    )
    complete: bool = Field(description="The month is over, nothing is missing, and ISOT was asked about each day")
    final: bool = Field(description="It is complete, and OKTE's settlements are final. Tariffs can still be corrected")
    missing: list[Missing]
    not_asked: list[Days] = Field(description="Days without a known order, where ISOT has not ruled one out")
    not_covered: list[str] = Field(description="What the total never holds, or does not hold for this participant")
    open_findings: int
    unchecked: list[UncheckedKind] = Field(description="The checks that could not be made")
    checking: bool = Field(description="Data has come that is not checked yet")
    as_of: Moment

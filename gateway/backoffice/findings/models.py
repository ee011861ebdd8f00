"""Findings, and the checks that could not be made."""

from datetime import date
from typing import Annotated, Literal
from uuid import UUID

from pydantic import Field, StringConstraints
from pydantic.json_schema import SkipJsonSchema

from gateway.market import examples
from gateway.market.types import Figure, Model, Moment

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
State = Literal["open", "accepted", "gone"]
Basis = Literal["specification", "inferred"]


class Compared(Model):
    """What a check was about."""

    kind: Kind
    first: date = Field(alias="from")
    last: date = Field(alias="to")
    point: str | None = None
    # Tells apart what has one kind, point and days, such as two invoices. It stays the same from check to check.
    subject: SkipJsonSchema[str] = Field(default="", exclude=True)


class Discrepancy(Compared):
    """Something that does not add up, as a check reports it."""

    expected: Figure | None = Field(description="In `unit`")
    found: Figure | None
    unit: str
    eur: Figure | None = Field(
        default=None, description="What mending it is worth, if known. Positive where OKTE would pay us"
    )
    text: str
    basis: Basis = Field(description="Whether the rule is in OKTE's specification, or is the gateway's inference")


@examples.example(
    {
        "kind": "invoice.quantity",
        "from": "2026-12-01",
        "to": "2026-12-31",
        "point": examples.POINT,
        "text": "Invoice 4711 cannot be compared with the meter, whose values for those days are not complete.",
    }
)
class Unchecked(Compared):
    """A check that could not be made. The findings that it would have judged stay as they are."""

    text: str = Field(description="What is lacking")


@examples.example(
    {
        "kind": "invoice.quantity",
        "from": "2026-12-01",
        "to": "2026-12-31",
        "point": examples.POINT,
        "expected": "27494",
        "found": "41448",
        "unit": "kWh",
        "eur": "306.99",
        "text": "Invoice 4711 bills an offtake of 41,448 kWh, and the meter shows 27,494 kWh.",
        "basis": "inferred",
        "id": "0b6f3c1e-5d0a-4c57-9a44-6f1f6f0c2d11",
        "state": "open",
        "opened_at": examples.MOMENT,
        "closed_at": None,
        "accepted_by": None,
        "note": None,
    }
)
class Finding(Discrepancy):
    """Something that does not add up, and what has become of it."""

    id: UUID
    number: SkipJsonSchema[int] = Field(default=0, exclude=True)  # its place in the list
    state: State
    opened_at: Moment
    closed_at: Moment | None = Field(description="When it was accepted, or went")
    accepted_by: str | None = Field(description="The name of the token that accepted it")
    note: str | None


class Acceptance(Model):
    """Why a finding needs no more attention."""

    note: Annotated[str, StringConstraints(strip_whitespace=True, pattern=r"^[^\x00]*$")] = Field(
        min_length=1, max_length=1000, examples=["The grid operator has confirmed the outage."]
    )


class UncheckedKind(Model):
    """The checks of one kind that could not be made."""

    kind: Kind
    count: int
    first: date = Field(alias="from")
    last: date = Field(alias="to")
    text: str = Field(description="What the earliest of them lacks")


class Overview(Model):
    """How far some days are checked."""

    open: int = Field(description="How many findings are open")
    unchecked: list[UncheckedKind] = Field(description="The checks that could not be made, by kind")
    checking: bool = Field(description="Whether data has come that is not checked yet")

"""The messages about changes of balance group. Each names its table in ISOM 2.24."""

from datetime import date
from itertools import pairwise
from typing import Annotated, Literal, Self

from pydantic import Field, model_validator
from typing_extensions import override

from gateway.isom.edifact import segments
from gateway.isom.edifact import utilmd as u
from gateway.isom.edifact.fields import Segment
from gateway.isom.edifact.utilmd import Utilmd
from gateway.market.types import Day, Model, Moment

CREATE_KIND = "isom.balance_group_change_create"

ChangeId = Annotated[u.Text, Field(max_length=35, examples=["4711"]), u.REQUEST_ID]
OurAnswer = Literal["approved", "objected"]

_MOST_LINKS = 20  # OKTE refuses a chain that is too long, and does not say how long that is
_FURTHER = "The third party in the chain of responsibility and those after it, in order"


class ChangeRequest(Utilmd):
    """A request to move a point (table 136).

    The supplier may pass responsibility to a party, and each party on to the next.
    """

    flow = "E-09_01"
    point: u.Point
    first: Annotated[Day, u.CONTRACT_START] = Field(alias="from")
    balance_group: u.BalanceGroup
    supplier: u.Supplier | None = None
    transferred_to: Annotated[u.PartyEic, u.TRANSFERRED_TO] | None = None
    transferred_on_to: Annotated[u.PartyEic, u.TRANSFERRED_ON_TO] | None = None
    transferred_further_to: list[u.PartyEic] = Field([], max_length=_MOST_LINKS - 2, description=_FURTHER)

    @model_validator(mode="after")
    def _unbroken(self) -> Self:
        given = [self.supplier, self.transferred_to, self.transferred_on_to, self.transferred_further_to]
        if any(later and not earlier for earlier, later in pairwise(given)):
            raise ValueError(
                "the chain of supplier, transferred_to, transferred_on_to and transferred_further_to must have no gap"
            )
        return self

    @override
    def fixed(self) -> dict[Segment, dict[str, str]]:
        written = super().fixed()
        for number, party in enumerate(self.transferred_further_to, 3):
            at = segments.reference(f"AX{number}", u.SUPPLIER.segment)
            written[at.segment] = {at.element: party}
        return written


class Response(Utilmd):
    """An approval or objection (table 138). The consent's id and codes come from the configuration."""

    number, flow = "736", "E-09_02"
    id: ChangeId
    point: u.Point
    answer: Literal["approve", "object"]
    reason: Annotated[u.Text, Field(max_length=35)] | None = None

    @model_validator(mode="after")
    def _reason_fits(self) -> Self:
        if (self.answer == "object") != (self.reason is not None):
            raise ValueError("an objection needs a reason, and an approval has none")
        return self


class ChangeFilter(Utilmd):
    """Which changes to list. The specification names this operation and gives it no table."""

    id: ChangeId | None = None
    point: u.AskedPoint | None = None

    @property
    def selects_all(self) -> bool:
        """Whether it asks for every change."""
        return not (self.id or self.point)


class ChangeTerms(Model):
    """What OKTE says of a change of balance group (tables 137 and 139)."""

    id: Annotated[str, u.REQUEST_ID]
    point: Annotated[str, u.POINT]
    first: Annotated[date, u.CONTRACT_START] = Field(alias="from")
    balance_group: Annotated[str, u.BALANCE_GROUP] | None = None
    supplier: Annotated[str, u.SUPPLIER] | None = None
    transferred_to: Annotated[str, u.TRANSFERRED_TO] | None = None
    transferred_on_to: Annotated[str, u.TRANSFERRED_ON_TO] | None = None
    transferred_further_to: list[str] = Field([], description=_FURTHER)
    party: Annotated[str, u.PARTY] | None = None
    codes: dict[str, str] = Field({}, description="OKTE's characteristics by id. One of them is the status")


class Change(ChangeTerms):
    """A change of balance group, as one of OKTE's messages tells it."""

    issued_at: segments.IssuedAt | None = None


class GroupChange(ChangeTerms):
    """A change of balance group, with all that the gateway knows of it."""

    state: str
    respond_by: Moment
    requested_by_us: bool
    answer: OurAnswer | None

    @property
    def is_unanswered(self) -> bool:
        """Whether it is another's request that may still be open, and to which we have said nothing."""
        return not (self.requested_by_us or self.answer) and self.state in ("open", "unknown")


class Changes(Model):
    """How many changes OKTE listed, and the first of them."""

    count: int
    items: list[Change] | None

"""The messages about changes of balance group. Each names its table in ISOM 2.24."""

from datetime import date
from typing import Annotated, Literal, Self

from pydantic import Field, model_validator

from gateway.isom.edifact import fields, segments
from gateway.isom.edifact import utilmd as u
from gateway.isom.edifact.utilmd import Utilmd
from gateway.market.types import Day, Model
from gateway.soap import xml

ChangeId = Annotated[u.Text, Field(max_length=35), u.REQUEST_ID]


class ChangeRequest(Utilmd):
    """Table 136. The supplier may pass responsibility to a party, and that party on to a second."""

    flow = "E-09_01"
    point: u.Point
    first: Annotated[Day, u.CONTRACT_START] = Field(alias="from")
    balance_group: u.BalanceGroup
    supplier: u.Supplier | None = None
    transferred_to: Annotated[u.PartyEic, u.TRANSFERRED_TO] | None = None
    transferred_on_to: Annotated[u.PartyEic, u.TRANSFERRED_ON_TO] | None = None

    @model_validator(mode="after")
    def _unbroken(self) -> Self:
        if (self.transferred_on_to and not self.transferred_to) or (self.transferred_to and not self.supplier):
            raise ValueError("the chain of supplier, transferred_to and transferred_on_to must have no gap")
        return self


class Response(Utilmd):
    """Table 138. The consent's id and codes come from the configuration."""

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
    """The specification names this operation and gives it no table."""

    id: ChangeId | None = None
    point: u.AskedPoint | None = None


class Change(Model):
    """Tables 137 and 139."""

    id: Annotated[str, u.REQUEST_ID]
    point: Annotated[str, u.POINT]
    first: Annotated[date, u.CONTRACT_START] = Field(alias="from")
    balance_group: Annotated[str, u.BALANCE_GROUP] | None = None
    supplier: Annotated[str, u.SUPPLIER] | None = None
    transferred_to: Annotated[str, u.TRANSFERRED_TO] | None = None
    transferred_on_to: Annotated[str, u.TRANSFERRED_ON_TO] | None = None
    party: Annotated[str, u.PARTY] | None = None
    issued_at: segments.IssuedAt | None = None
    codes: dict[str, str] = Field({}, description="OKTE's characteristics by id. One of them is the status")


class Changes(Model):
    count: int
    items: list[Change] | None


def codes(about: xml.Element) -> dict[str, str]:
    paths = ("CHARACTERISTIC_ID", f"CAV/{u.CODED}", f"CAV/{u.VALUE}")
    texts = ([xml.text(each, path) or "" for path in paths] for each in xml.children(about, "CCI"))
    return {id: code or value for id, code, value in texts}


def read(document: xml.Element) -> list[Change]:
    return [fields.read(Change, document, {u.IDE: each}, codes=codes(each)) for each in xml.children(document, "IDE")]

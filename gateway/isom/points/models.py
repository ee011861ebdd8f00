"""The messages about metering points. Each names its table in ISOM 2.24."""

from datetime import date
from typing import Annotated, Literal

from pydantic import AfterValidator, Field

from gateway.isom.edifact import utilmd as u
from gateway.isom.edifact.fields import At
from gateway.isom.edifact.segments import BGM
from gateway.isom.edifact.utilmd import Utilmd
from gateway.market import examples
from gateway.market.types import AnyEic, Day, Exact, Model

Initiator = Literal["supplier", "grid_operator"]


@examples.example(
    {
        "point": examples.POINT,
        "grid": examples.GRID,
        "from": examples.DAY,
        "direction": "consumption",
        "metering": "A",
        "voltage": "low",
        "postcode": "81101",
        "data_provider": examples.PARTY,
        "supplier": examples.PARTY,
    }
)
class Registration(Utilmd):
    """A new point (table 78)."""

    number = "733"
    point: u.Point
    grid: Annotated[u.AreaEic, u.GRID]
    first: Annotated[Day, u.CONTRACT_START] = Field(alias="from")
    purpose: u.Purpose = "standard"
    direction: u.Direction
    metering: u.Metering
    voltage: u.Voltage
    postcode: u.Postcode
    profile_class: u.ProfileClass = "00"
    contract: u.Contract | None = None
    smart_meter: u.SmartMeter | None = None
    annual_kwh: Annotated[u.Amount, u.ANNUAL] | None = None
    data_provider: Annotated[u.PartyEic, u.PROVIDER]
    supplier: u.Supplier | None = None
    party: u.Party | None = None
    balance_group: u.BalanceGroup | None = None


class PointFilter(Utilmd):
    """Which points to list (table 79)."""

    flow = "E-01_02"
    point: u.AskedPoint | None = None
    grid: u.AskedGrid | None = None
    balance_group: u.AskedGroup | None = None
    on: Annotated[Day, u.VALID_AT] | None = None
    changed_from: Annotated[Day, u.START] | None = None
    changed_to: Annotated[Day, u.END] | None = None

    @property
    def selects_all(self) -> bool:
        """Whether it asks for the whole portfolio as it is today."""
        return not any(dict(self).values())


class ListFilter(Model):
    """One of the lists that make up a portfolio. Without a field it is all that OKTE counts as the participant's."""

    grid: str | None = Field(default=None, exclude_if=lambda code: code is None)
    balance_group: str | None = Field(default=None, exclude_if=lambda code: code is None)


class PointLink(Model):
    """Points that are paired or interconnected with another."""

    link: u.Link | str | None = None
    linked_points: Annotated[list[str], u.LINKED_POINTS] | None = None


class PointRecord(Model):
    """A point as OKTE holds it (table 80). A code that the gateway does not know is passed on as it came."""

    point: Annotated[str, u.POINT] | None = None
    grid: Annotated[str, u.GRID] | None = None
    first: Annotated[date, u.CONTRACT_START] | None = Field(None, alias="from")
    last: Annotated[Annotated[date, u.CONTRACT_END] | None, AfterValidator(u.open_ended)] = Field(None, alias="to")
    supplied_until: Annotated[Annotated[date, u.SUPPLY_END] | None, AfterValidator(u.open_ended)] = None
    purpose: u.Purpose | str | None = None
    direction: u.Direction | str | None = None
    metering: u.Metering | str | None = None
    metering_kind: u.MeteringKind | str | None = None
    voltage: u.Voltage | str | None = None
    postcode: u.Postcode | str | None = None
    profile_class: u.ProfileClass | str | None = None
    contract: u.Contract | str | None = None
    smart_meter: u.SmartMeter | str | None = None
    annual_kwh: Annotated[Exact, u.ANNUAL] | None = None
    link: str | None = Field(None, description="Of the first of `links`")
    linked_points: list[str] | None = Field(None, description="Of the first of `links`")
    links: list[PointLink] = []
    vulnerability: u.Vulnerability | str | None = None
    household: u.Household | str | None = None
    consumer: Annotated[str, u.CONSUMER] | None = None
    data_provider: Annotated[str, u.PROVIDER] | None = None
    supplier: Annotated[str, u.SUPPLIER] | None = None
    balance_group: Annotated[str, u.BALANCE_GROUP] | None = None
    unreadable: list[str] = Field([], description="Fields that OKTE gave twice or malformed, and that are left null")


class Points(Model):
    """How many points OKTE listed, and the first of them."""

    count: int
    items: list[PointRecord] | None


@examples.example({"point": examples.POINT, "from": examples.DAY, "voltage": "medium"})
class PointUpdate(Utilmd):
    """A change to a point's attributes (table 81). Only what changes is given."""

    number = "720"
    point: u.Point
    first: Annotated[Day, u.VALID_FROM] = Field(alias="from")
    contract: u.Contract | None = None
    profile_class: u.ProfileClass | None = None
    voltage: u.Voltage | None = None
    link: u.Link | None = None
    linked_points: Annotated[list[u.PointEic], Field(min_length=1), u.LINKED_POINTS] | None = None
    metering: u.Metering | None = None
    smart_meter: u.SmartMeter | None = None
    annual_kwh: Annotated[u.Amount, u.ANNUAL] | None = None
    postcode: u.Postcode | None = None


class Termination(Utilmd):
    """The end of a point (table 82)."""

    point: u.Point
    last: Annotated[Day, u.CONTRACT_END] = Field(alias="to")
    initiated_by: Annotated[Initiator, At(BGM, "NAME", ("713", "716"))]


class Cancellation(Utilmd):
    """The cancellation of an earlier message (table 83). OKTE requires `on` and ignores it."""

    number = "798"
    point: u.Point
    document_number: Annotated[u.Text, Field(max_length=35, examples=["4711"]), u.CANCELS]
    on: Annotated[Day, u.VALID_FROM] | None = None
    remark: u.Remark | None = None


class ConsumerTermination(Utilmd):
    """The end of a consumer's tie to a point (table 84)."""

    number = "719"
    point: u.Point
    on: Annotated[Day, u.VALID_AT]


class ConsumerType(Utilmd):
    """The type of a point's consumer (table 85)."""

    number = "751"
    point: u.Point
    first: Annotated[Day, u.VALID_FROM] = Field(alias="from")
    vulnerability: u.Vulnerability
    household: u.Household
    consumer: Annotated[u.PartyEic, u.CONSUMER] | None = None


class DistributionChange(Utilmd):
    """An interruption or resumption of distribution (tables 86 and 87)."""

    point: u.Point
    action: u.Distribution
    on: Annotated[Day, u.INTERRUPTION_DAY]
    initiated_by: Annotated[Initiator, At(BGM, "NAME", ("742", "746"))]


class SupplierChange(Utilmd):
    """A point's new supplier or balance group (table 107)."""

    point: u.Point
    first: Annotated[Day, u.CONTRACT_START] = Field(alias="from")
    change: Annotated[
        Literal["standard", "to_last_resort", "from_last_resort"], At(BGM, "NAME", ("734", "773", "784"))
    ] = "standard"
    supplier: u.Supplier
    party: u.Party | None = None
    balance_group: u.BalanceGroup | None = None
    contract: u.Contract | None = None
    profile_class: u.ProfileClass | None = None


class ResponsibilityCheck(Utilmd):
    """Whose responsibility to verify (table 140, and the balance group that section 4.39 names above it)."""

    flow = "E-09_04"
    point: u.AskedPoint
    on: Annotated[Day, u.CONTRACT_START]
    supplier: u.Supplier
    party: u.Party
    balance_group: u.BalanceGroup | None = None


class Responsibility(Model):
    """Whether somebody answers for a point's imbalance."""

    covered: bool


class ConsumerCheck(Utilmd):
    """The consumer whose tariffs are asked for (table 134)."""

    flow = "E-08_02"
    consumer: Annotated[AnyEic, u.CONSUMER] = Field(examples=[examples.PARTY])
    on: Annotated[Day, u.VALID_FROM]
    company_id: Annotated[u.Text, u.COMPANY_ID] | None = None
    name: Annotated[u.Text, At(u.CONSUMER_ADDRESS, "PARTNERNAME1")] | None = None
    street: Annotated[u.Text, At(u.CONSUMER_ADDRESS, "STREET1")] | None = None
    house_number: Annotated[u.Text, At(u.CONSUMER_ADDRESS, "STREET2")] | None = None
    city: Annotated[u.Text, At(u.CONSUMER_ADDRESS, "CITY")] | None = None
    postcode: Annotated[u.Text, At(u.CONSUMER_ADDRESS, "ZIPCODE")] | None = None
    country: Annotated[u.Text, At(u.CONSUMER_ADDRESS, "COUNTRY")] | None = None


class ConsumerTariffs(Model):
    """A consumer's tariffs (table 135)."""

    consumer: Annotated[str, u.CONSUMER] | None = None
    on: Annotated[date, u.VALID_FROM] | None = None
    system_operation_tariff: u.OperationTariff | str | None = None
    system_services_tariff: u.ServicesTariff | str | None = None
    up_to_30_mwh: u.UpTo30Mwh | str | None = None

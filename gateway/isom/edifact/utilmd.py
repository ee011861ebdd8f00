"""UTILMD's fields, in the order of table 73 (ISOM 2.24, section 4.1). Each message picks its own from these."""

import re
from dataclasses import replace
from datetime import date
from decimal import Decimal
from functools import partial
from typing import Annotated, Any, ClassVar, Literal, Self

from pydantic import AfterValidator, BeforeValidator, Field, model_validator

from gateway.engine.operation import Draft
from gateway.isom.edifact import code_lists, fields, segments
from gateway.isom.edifact.fields import At, Segment
from gateway.market import decimals, eic, examples
from gateway.market.types import AnyEic, Day, Exact, Model
from gateway.soap import xml

_EIC_KINDS = {"X": "a party", "Y": "a grid or balance group", "Z": "a metering point"}


def _of_kind(letter: str, code: str) -> str:
    if eic.checked(code)[2] != letter:
        raise ValueError(f"{code} is not the EIC of {_EIC_KINDS[letter]}, whose third character is {letter}")
    return code


def _amount(value: Decimal) -> Decimal:
    if value < 0 or decimals.places(value) > 6:
        raise ValueError(f"{value} is negative" if value < 0 else f"{value} has more than 6 decimal places")
    return value


def _profile_class(value: Any) -> str:
    if not re.fullmatch(r"0?[0-68]|[1-9][0-9]{1,3}", text := str(value).removeprefix("TDO")):
        raise ValueError("must be a load profile class: 01 to 06, 08, or 10 to 9999; or 00 for none")
    return text.zfill(2)


def _one_line(text: str) -> str:
    if not text.strip() or not text.isprintable():
        raise ValueError("must be one line of text, and not empty")
    return text


PartyEic = Annotated[str, AfterValidator(partial(_of_kind, "X")), Field(examples=[examples.PARTY])]
AreaEic = Annotated[str, AfterValidator(partial(_of_kind, "Y"))]
PointEic = Annotated[str, AfterValidator(partial(_of_kind, "Z")), Field(examples=[examples.POINT])]
Amount = Annotated[Exact, AfterValidator(_amount)]
Text = Annotated[str, AfterValidator(_one_line)]
FuelCode = Annotated[str, AfterValidator(code_lists.fuel)]
TechnologyCode = Annotated[str, AfterValidator(code_lists.technology)]
Settlement = Literal["daily", "ten_day", "preliminary", "monthly", "final"]
SETTLEMENT_CODES = ("01", "02", "03", "04", "05")
ProfileValues = Literal["normalised", "forecast", "recalculated"]
ProfileCode = Annotated[str, BeforeValidator(_profile_class)]

CANCELS = segments.reference("ACW")
PAGE, PAGES, FIRST_REQUEST = (segments.reference(code) for code in ("ARO", "UAR", "AGO"))
REQUEST_ID = segments.reference("AGK")

IDE = Segment("IDE", OBJECT_TYPE="24")
POINT, GRID = segments.place("172", IDE), segments.place("231", IDE)

# Where the section's notes ask for a time of day beside the constant FORMAT 102, both are written as they stand.
CONTRACT_START = segments.day("92", IDE)
CORRECTED_START = segments.day("92", IDE, "0000")
CONTRACT_END = segments.day("93", IDE)
VALID_FROM = segments.day("157", IDE)
VALID_AT = segments.day("157", IDE, "0000")
START, END = segments.day("194", IDE, "0000", "203"), segments.day("206", IDE, "2359", "203")
INTERRUPTION_DAY, SUPPLY_END = segments.day("292", IDE), segments.day("294", IDE)


def _process(code: str) -> At:
    return At(Segment("PRC", ("PROCESS_TYPE", code), IDE, CODELISTAGENCY="SKE"), "PROCESS_TYPE", (code, None))


def _agreement(id: str, element: str, *codes: str, agency: str = "260", **constants: str) -> At:
    return At(Segment("AGR", ("AGREE_TYPE_ID", id), IDE, AGREE_TYPE_AGENCY=agency, **constants), element, codes)


def characteristic(id: str, listed_by: str = "SKE", agency: str = "SKE") -> Segment:
    """Returns the CAV that holds the value of the characteristic with this id."""
    group = Segment("CCI", ("CHARACTERISTIC_ID", id), IDE, CODE_LIST_RESPONSIBLE_AGENCY=listed_by)
    return Segment("CAV", None, group, AGENCY=agency)


def _coded(segment: Segment, *codes: str) -> At:
    return At(segment, CODED, codes)


CODED, VALUE = "CHARACTERISTIC_VALUE_CODED", "CHARACTERISTIC_VALUE"
WITH_PARTS, MARK_ESTIMATE_CORRECTIONS = _process("MSG_DETAIL"), _process("MSG_SUPP_CORR")
_REMARK = Segment("FTX", ("TEXT_SUBJECT_QUALIFIER", "AAI"), IDE, FREE_TEXT_CODE="3", CODELISTAGENCY="SKE")
Remark = Annotated[Text, Field(max_length=512), At(_REMARK, "FREE_TEXT_1")]
Contract = Annotated[Literal["with_user", "with_supplier"], _agreement("11", "AGREE_TYPE_DESCRIPTION", "E01", "E02")]
Distribution = Annotated[
    Literal["interrupt", "resume"], _agreement("SO", "AGREE_TYPE", "A001", "A002", AGREE_TYPE_DESCRIPTION="SOT")
]
FLOW = _agreement("OR", "AGREE_TYPE", agency="SKE", AGREE_TYPE_DESCRIPTION="ORI")

ProfileKind = Annotated[ProfileValues, _coded(characteristic("O03"), "1", "2", "3")]
ProfileClass = Annotated[ProfileCode, _coded(characteristic("E01", "260"))]
Voltage = Annotated[Literal["high", "medium", "low"], _coded(characteristic("E03", "260"), "E04", "E05", "E06")]
_LINKED = characteristic("920", "260")
Link = Annotated[Literal["paired", "interconnected"], _coded(_LINKED, "E01", "E02")]
LINKED_POINTS = At(_LINKED, VALUE, write=";".join, read=lambda text: re.findall(r"[^;\s]+", text))
_FAMILIES = {"A": "E13", "B": "E13", "C": "E14", "measured": "E14", "planned": "E14", "unmetered": "E16"}
_METERING = At(characteristic("E08", "260", "260"), VALUE, also={name: {CODED: of} for name, of in _FAMILIES.items()})
Metering = Annotated[
    Literal["A", "B", "C", "unmetered", "calculated", "estimated"], replace(_METERING, codes=tuple("ABCNVO"))
]
MeteringKind = Annotated[Literal["interval", "readings", "unmetered"], _coded(_METERING.segment, "E13", "E14", "E16")]
ProductionValues = Annotated[Literal["measured", "planned"], replace(_METERING, codes=("M", "P"))]
SmartMeter = Annotated[
    Literal["basic", "advanced", "special", "none"], _coded(characteristic("E80"), "E81", "E82", "E83", "E89")
]
_KIND = characteristic("E12")
Direction = Annotated[Literal["consumption", "production", "both"], _coded(_KIND, "E17", "E18", "E19")]
Purpose = Annotated[
    Literal[
        "standard",
        "grid_boundary",
        "transmission_boundary",
        "expected_losses",
        "losses",
        "own_consumption",
        "island_boundary",
        "other_own_consumption",
    ],
    At(_KIND, VALUE, tuple(f"V0{n}" for n in range(1, 9))),
]
ANNUAL = At(characteristic("31"), VALUE, write=lambda kwh: f"{decimals.fixed(kwh, 6):f}", read=decimals.parse)
RUN = characteristic("O05")
Run = Annotated[Settlement, _coded(RUN, *SETTLEMENT_CODES)]
ProductionPeriod = Annotated[
    Literal["quarter_hour", "day", "month", "year", "five_years"], At(RUN, CODED, (None, "01", "04", "06", "07"))
]
Fuel = Annotated[FuelCode, _coded(characteristic("O01"))]
Technology = Annotated[TechnologyCode, _coded(characteristic("O06"))]  # 4.1 repeats the fuel's O01; 4.2 has O06
Vulnerability = Annotated[
    Literal["none", "small_consumer", "social_services", "social_housing", "shared_heating"],
    _coded(characteristic("884"), *"01234"),
]
Household = Annotated[bool, _coded(characteristic("782"), "D", "MD")]
Tariff = Literal["band_1", "band_2", "band_3", "individual", "vulnerable"]
_TARIFFS = ("P1", "P2", "P3", "ISA", "ZRA")
OperationTariff = Annotated[Tariff, _coded(characteristic("PTP"), *_TARIFFS)]
ServicesTariff = Annotated[Tariff, _coded(characteristic("PTS"), *_TARIFFS)]
UpTo30Mwh = Annotated[bool, _coded(characteristic("30M"), "1", "0")]

CONSUMER_ADDRESS = segments.party("IV", IDE).segment
CONSUMER, COMPANY_ID = segments.reference("AUB", CONSUMER_ADDRESS), segments.reference("ARO", CONSUMER_ADDRESS)
Postcode = Annotated[str, Field(pattern=r"^[0-9]{3} ?[0-9]{2}$"), At(segments.party("IT", IDE).segment, "ZIPCODE")]
PROVIDER, SUPPLIER = segments.party("DDE", IDE), segments.party("DDQ", IDE)
TRANSFERRED_TO, TRANSFERRED_ON_TO = (segments.reference(code, SUPPLIER.segment) for code in ("AX1", "AX2"))
PARTY, BALANCE_GROUP = segments.party("DDX", IDE), segments.party("DDK", IDE)

# What we register is checked in full. What we ask about may have any EIC that OKTE has.
Point = Annotated[PointEic, POINT]
AskedPoint = Annotated[AnyEic, POINT, Field(examples=[examples.POINT])]
AskedGrid = Annotated[AnyEic, GRID, Field(examples=[examples.GRID])]
AskedGroup = Annotated[AnyEic, BALANCE_GROUP, Field(examples=[examples.BALANCE_GROUP])]
Supplier = Annotated[PartyEic, SUPPLIER]
Party = Annotated[PartyEic, PARTY]
BalanceGroup = Annotated[AreaEic, BALANCE_GROUP, Field(examples=[examples.BALANCE_GROUP])]


class Utilmd(Model):
    """A message that we write."""

    number: ClassVar[str] = "702"  # unless a field stands in BGM
    flow: ClassVar[str | None] = None

    def fixed(self) -> dict[Segment, dict[str, str]]:
        """Returns the segments that are no field of their own."""
        return {FLOW.segment: {FLOW.element: self.flow}} if self.flow else {}

    def document(self, draft: Draft, more: dict[Segment, dict[str, str]] | None = None) -> dict[str, Any]:
        """Writes the whole message as zeep takes it, with `more` segments than its own."""
        content = fields.write(self, {IDE: {}} | self.fixed() | (more or {}))
        return segments.message("UTILMD", content.pop("BGM", {}).get("NAME", self.number), draft, content)


class Days(Model):
    """The first and last day that a request is about."""

    first: Annotated[Day, START] = Field(alias="from")
    last: Annotated[Day, END] = Field(alias="to")

    @model_validator(mode="after")
    def _in_order(self) -> Self:
        if self.last < self.first:
            raise ValueError("to is before from")
        return self


def open_ended(day: date | None) -> date | None:
    """Returns None for a day in 9999, which is how OKTE writes "no end"."""
    return None if day == date.max else day


def links(point: xml.Element) -> list[xml.Element]:
    """Returns the CAV of each link in an IDE. A point can be paired with some and interconnected with others."""
    groups = (group for group in xml.children(point, "CCI") if xml.text(group, "CHARACTERISTIC_ID") == "920")
    return [value for group in groups for value in xml.children(group, "CAV")]

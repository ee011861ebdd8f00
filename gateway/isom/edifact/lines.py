"""The codes and characteristics of an MSCONS line (ISOM 2.24, section 4.2), for reading and writing."""

from typing import Annotated, Literal

from gateway.isom.edifact.fields import At, Segment
from gateway.isom.edifact.utilmd import SETTLEMENT_CODES, ProfileValues, Settlement
from gateway.market.types import Model

UNITS = {"KWT": "kW", "KWH": "kWh", "MAW": "MW", "MWH": "MWh", "NUM": "1", "PCT": "%"}
QUALITIES = {"136": "measured", "94": "substituted", "99": "estimated", "67": "planned", "265": "coefficient"}
INTERVAL_PRODUCTS = {"consumption": "PS15", "production": "PM15"}
TOTAL_PRODUCTS = {"consumption": "CINNY_ODBER_24", "production": "CINNA_DODAV_24", "max_output": "MAXIM_GENER_24"}
ANNUAL_ESTIMATE = "PRS"

Period = Literal["quarter_hour", "hour", "reading", "day", "month", "month_by_days", "year", "five_years"]
Source = Literal["grid_operator", "customer", "estimate", "producer", "register"]


def _characteristic(id: str, *codes: str) -> At:
    group = Segment("CCI", ("CHARACTERISTIC_ID", id))
    measure = Segment("MEA", None, group, MEASURMENT_APPLICATION="SV", MEASURMENT_UNIT_QUALIFIER="ZZ")
    return At(measure, "MEASURMENT_VALUE", codes)


_PERIOD = _characteristic("Z03", "QHR", "OHR", "OTH", "ODA", "OMO", "MBD", "OYR", "5YR")
_SOURCE = _characteristic("Z05", *"12345")
_FUEL, _TECHNOLOGY, _VERSION = _characteristic("O01"), _characteristic("O06"), _characteristic("O02")
_PROFILE_VALUES, _PROFILE_CLASS = _characteristic("O03", *"123"), _characteristic("O04")
_SETTLEMENT, _FILE_VERSION = _characteristic("O05", *SETTLEMENT_CODES), _characteristic("Z11")


class Marks(Model):
    """The characteristics of an MSCONS line. A code that the gateway does not know is passed on as it came."""

    period: Annotated[Period, _PERIOD] | str | None = None
    source: Annotated[Source, _SOURCE] | str | None = None
    fuel: Annotated[str, _FUEL] | None = None
    technology: Annotated[str, _TECHNOLOGY] | None = None
    version: Annotated[str, _VERSION] | None = None
    profile_values: Annotated[ProfileValues, _PROFILE_VALUES] | str | None = None
    profile_class: Annotated[str, _PROFILE_CLASS] | None = None
    settlement: Annotated[Settlement, _SETTLEMENT] | str | None = None
    file_version: Annotated[str, _FILE_VERSION] | None = None  # files that OKTE sends by e-mail have this alone

"""The base of every model, and the field types that they share."""

import re
from datetime import UTC, date, datetime
from decimal import Decimal
from typing import Annotated, Any, TypeVar

from pydantic import (
    AfterValidator,
    BaseModel,
    BeforeValidator,
    ConfigDict,
    PlainSerializer,
    ValidationError,
    WithJsonSchema,
)

from gateway.market import days, decimals, eic
from gateway.market.errors import Invalid, Unreadable, faults_of

MOST_SERIES = 1000  # or readings, in one schedule or upload: they are checked on the event loop

_YEARS = range(2000, 2100)


class Model(BaseModel):
    """The base of the gateway's models: frozen, without unknown fields, and with no input in its errors."""

    model_config = ConfigDict(
        extra="forbid", frozen=True, validate_by_name=True, serialize_by_alias=True, hide_input_in_errors=True
    )


M = TypeVar("M", bound=BaseModel)


def validated(model: type[M], data: Any, **context: Any) -> M:
    """Validates data as a model, and raises Invalid with every fault."""
    try:
        return model.model_validate(data, context=context or None)
    except ValidationError as error:
        raise Invalid(faults_of(error)) from None


def _exact(value: Any) -> Decimal:
    if isinstance(value, bool) or not isinstance(value, int | str | Decimal):
        raise ValueError("must be a decimal number, or one in a string")
    try:
        return decimals.parse(str(value))
    except Unreadable as error:
        raise ValueError(str(error)) from None


def parse_day(value: Any) -> date:
    """Takes a date or YYYY-MM-DD of this century, and raises ValueError for anything else."""
    # pydantic alone would take a number for a Unix time.
    if isinstance(value, str) and re.fullmatch(r"\d{4}-\d\d-\d\d", value):
        value = date.fromisoformat(value)
    if type(value) is not date or value.year not in _YEARS:
        raise ValueError("must be a day of this century, as YYYY-MM-DD")
    return value


def parse_instant(value: Any) -> datetime:
    """Takes an instant of this century with its zone and returns it in UTC, or raises ValueError."""
    if isinstance(value, str) and re.match(r"\d{4}-\d\d-\d\d[Tt ]", value):
        # An unescaped + in a query string arrives as a space.
        value = datetime.fromisoformat(re.sub(r"(?<=:\d\d)([.\d]*) (?=\d\d:\d\d$)", r"\1+", value.upper()))
    if not isinstance(value, datetime) or value.tzinfo is None or value.year not in _YEARS:
        raise ValueError("must be an RFC 3339 instant with its zone, such as 2027-01-11T10:30:00Z")
    return value.astimezone(UTC)


_WITHOUT_EXPONENT = PlainSerializer(lambda value: f"{value:f}", when_used="json")
Exact = Annotated[Decimal, BeforeValidator(_exact), _WITHOUT_EXPONENT]
# A number that we give out. Unlike `Exact` it has no bounds, which a sum or a product of OKTE's values could pass.
Figure = Annotated[
    Decimal,
    _WITHOUT_EXPONENT,
    WithJsonSchema({"type": "string", "format": "decimal", "pattern": r"^-?[0-9]+(\.[0-9]+)?$"}),
]
TrimmedFigure = Annotated[Figure, PlainSerializer(decimals.plain, when_used="json")]  # without trailing zeros
Day = Annotated[date, BeforeValidator(parse_day)]
Instant = Annotated[datetime, BeforeValidator(parse_instant), PlainSerializer(days.rfc3339, when_used="json")]
# An instant that we give out, and so need not check.
Moment = Annotated[
    datetime,
    PlainSerializer(days.rfc3339, when_used="json"),
    WithJsonSchema({"type": "string", "format": "date-time"}),
]
_EIC_SCHEMA = WithJsonSchema({"type": "string", "pattern": f"^{eic.SHAPE}$"})
Eic = Annotated[str, AfterValidator(eic.checked), _EIC_SCHEMA]
AnyEic = Annotated[str, AfterValidator(eic.shaped), _EIC_SCHEMA]

"""Series of values as apps see them: as models for JSON, and as the rows of a table."""

from datetime import date, datetime, timedelta
from decimal import Decimal
from typing import Generic, TypeVar

from pydantic import Field, SerializeAsAny

from gateway.isom.edifact import products
from gateway.isom.edifact.utilmd import Settlement
from gateway.isom.values.models import DaySeries, Family, TimedValue
from gateway.market import examples
from gateway.market.types import Model, Moment, TrimmedFigure


def _is_none(value: object) -> bool:
    return value is None


class Value(Model):
    """One value, with the time that it covers."""

    start: Moment
    end: Moment
    value: TrimmedFigure
    quality: str | None


class _OfPoint(Model):
    point: str


class _OfPlant(_OfPoint):
    period: str | None
    planned: bool | None
    fuel: str | None
    technology: str | None


class _OfGroup(Model):
    balance_group: str
    grid: str | None
    profile_class: str | None
    settlement: Settlement | None


class _OfGrid(Model):
    grid: str
    settlement: Settlement | None


class _OfProfile(Model):
    grid: str
    profile_class: str | None
    profile_values: str | None


class ValueSeries(Model):
    """One product's values on one day. Each family adds what it is about."""

    product: str
    unit: str
    day: date
    version: int | None
    meaning: str | None = None
    source: str | None = Field(default=None, exclude_if=_is_none)
    energy_kwh: TrimmedFigure | None
    values: list[Value]


@examples.example(
    {
        "point": examples.POINT,
        "product": "PS15",
        "unit": "kW",
        "day": examples.DAY,
        "version": 1,
        "meaning": "Consumption by quarter-hour",
        "energy_kwh": "0.375",
        "values": [
            {name: examples.FIRST_QUARTER[name] for name in ("start", "end")} | {"value": "1.5", "quality": "measured"}
        ],
    }
)
class MeterSeries(ValueSeries, _OfPoint):
    """A metering point's interval values of one day, or one reading."""

    settlement: Settlement | None = Field(default=None, exclude_if=_is_none)


class ProductionSeries(ValueSeries, _OfPlant):
    """What was reported for a plant or a generator."""

    reported_at: Moment | None = None
    reported_by: str | None = None


class AggregateSeries(ValueSeries, _OfGroup):
    """A balance group's aggregate of one day."""


class LossesSeries(ValueSeries, _OfGrid):
    """One of the aggregates from which a grid's losses on one day are calculated."""


class ProfileSeries(ValueSeries, _OfProfile):
    """A standard load profile on one day."""


Series = TypeVar("Series", bound=ValueSeries)


class Stored(Model, Generic[Series]):
    """The result of a download."""

    series: int = Field(description="How many the reply had")
    new: int = Field(description="How many of those were not stored before")
    items: list[SerializeAsAny[Series]] | None = Field(
        default=None, description="Not for the calls of a pull", exclude_if=_is_none
    )


class StoredMeterValues(Stored[MeterSeries]):
    """The result of a download of meter values."""


class StoredProduction(Stored[ProductionSeries]):
    """The result of a download of production values."""


class StoredAggregates(Stored[AggregateSeries]):
    """The result of a download of aggregates."""


class StoredLosses(Stored[LossesSeries]):
    """The result of a download of losses."""


class StoredProfiles(Stored[ProfileSeries]):
    """The result of a download of a load profile."""


_MODELS: dict[Family, tuple[type[Model], type[ValueSeries]]] = {
    "meter": (_OfPoint, MeterSeries),
    "production": (_OfPlant, ProductionSeries),
    "aggregate": (_OfGroup, AggregateSeries),
    "losses": (_OfGrid, LossesSeries),
    "profile": (_OfProfile, ProfileSeries),
}
# What a family's series is about. The first field is the one that is stored as its point.
_ABOUT = {family: tuple(about.model_fields) for family, (about, _) in _MODELS.items()}
_EXPLAINED: tuple[Family, ...] = ("aggregate", "losses")  # a meter's few products would only swell its table
COLUMN_TYPES = {"day": date, "version": int, "start": datetime, "end": datetime, "value": Decimal}  # others are text


def view(series: DaySeries) -> ValueSeries:
    """Returns a series as the model of its family."""
    _, model = _MODELS[series.family]
    fields = _head(series) | {
        "meaning": products.meaning(series.product),
        "settlement": series.run,
        "source": series.source,
        "reported_at": series.reported_at,
        "reported_by": series.reported_by,
        "energy_kwh": series.energy_kwh,
        "values": [value._asdict() for value in series.values()],
    }
    return model.model_validate(fields, extra="ignore")


def table_header(family: Family, *, numbered: bool = False) -> tuple[str, ...]:
    """Names the columns of `rows`."""
    number = ["period_number" if "period" in _ABOUT[family] else "period"] if numbered else []
    meaning = ["meaning"] if family in _EXPLAINED else []
    return (*_ABOUT[family], "product", "unit", "day", "version", *number, *TimedValue._fields, *meaning)


def rows(series: DaySeries, *, numbered: bool = False, withdrawals: bool = False) -> list[tuple[object, ...]]:
    """Gives a row for each value, perhaps with its period's number. A withdrawal's row has no value."""
    head = tuple(_head(series).values())
    tail = (products.meaning(series.product),) if series.family in _EXPLAINED else ()
    if withdrawals and series.is_withdrawn:
        no_number = (None,) if numbered else ()
        return [(*head, *no_number, series.starts_at, series.ends_at, None, "withdrawn", *tail)]
    if numbered:
        return [(*head, _period_number(series, value), *value, *tail) for value in series.values()]
    return [(*head, *value, *tail) for value in series.values()]


def _head(series: DaySeries) -> dict[str, object]:
    subject, *others = _ABOUT[series.family]
    known = {**series.variant, "settlement": series.run}
    about = {subject: series.point} | {name: known.get(name) for name in others}
    return about | {
        "product": series.product,
        "unit": series.unit,
        "day": series.day,
        "version": series.version or None,
    }


def _period_number(series: DaySeries, value: TimedValue) -> int | None:
    return (value.start - series.starts_at) // timedelta(minutes=series.minutes) + 1 if series.minutes <= 60 else None

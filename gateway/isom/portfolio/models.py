"""What users say about their points, and what they are told."""

from datetime import date
from typing import Annotated, Literal, Self

from pydantic import AfterValidator, Field, StrictBool, model_validator

from gateway.isom.points.models import PointRecord
from gateway.isom.pulls.models import MOST_POINTS
from gateway.market import examples
from gateway.market.types import AnyEic, Day, Model
from gateway.spreadsheets.options import Source

ALWAYS, FOR_EVER = date(2000, 1, 1), date(2099, 12, 31)
COLUMNS = ("point", "from", "to", "interval", "metering", "source")  # of the table, before those of the labels
MOST_LABELS = 30
LONGEST_LABEL_NAME = 64
LONGEST_LABEL = 200
MOST_NAMED = 100  # points, in an answer or event


def _one_line(text: str) -> str:
    if not (line := " ".join(text.split())) or not line.isprintable():
        raise ValueError("must be printable text, and not empty")
    return line


def _free_name(name: str) -> str:
    if name.lower() in COLUMNS:
        raise ValueError("is a field of every point, so no label can have that name")
    return name


LabelName = Annotated[str, Field(max_length=LONGEST_LABEL_NAME), AfterValidator(_one_line), AfterValidator(_free_name)]
Label = Annotated[str, Field(max_length=LONGEST_LABEL), AfterValidator(_one_line)]
Labels = Annotated[dict[LabelName, Label], Field(max_length=MOST_LABELS)]


@examples.example({"to": "2027-06-30"})
class Terms(Model):
    """On which days a point is ours, and what we know about it."""

    first: Day | None = Field(None, alias="from")
    last: Day | None = Field(None, alias="to")
    interval: StrictBool = Field(True, description="False for a point that has only readings")
    metering: Literal["A", "B", "C"] | None = Field(None, description="It implies `interval`")
    labels: Labels = Field(default_factory=dict)

    @model_validator(mode="after")
    def _agree(self) -> Self:
        if "interval" in self.model_fields_set and self.interval != self.by_interval:
            raise ValueError(f"interval contradicts metering {self.metering}")
        return self

    @property
    def by_interval(self) -> bool:
        """Whether the point has values by quarter-hour, and not only readings."""
        return self.metering != "C" if self.metering else self.interval

    @property
    def days(self) -> tuple[date, date]:
        """The first and last day, with the bounds of the century where it has none."""
        return self.first or ALWAYS, self.last or FOR_EVER


class Holding(Terms):
    """A point, and a span of days in which it is ours."""

    point: AnyEic


@examples.example({"points": [{"point": examples.POINT, "from": "2027-01-01", "labels": {"customer": "Mlyn Trnava"}}]})
class Portfolio(Model):
    """The points to set."""

    points: Annotated[list[Holding], Field(max_length=MOST_POINTS, fail_fast=True)]


class MeteringPoint(Model):
    """A span of a point's days, as it follows from all sources."""

    point: str
    first: date | None = Field(alias="from")
    last: date | None = Field(alias="to")
    interval: bool = Field(description="False for a point that has only readings")
    metering: str | None
    source: Literal["okte", "api", "configuration"]
    labels: dict[str, str]
    details: PointRecord | None


class Turnover(Model):
    """The points that came and went."""

    added: int
    removed: int
    added_points: list[str] = Field(description=f"The first {MOST_NAMED}")
    removed_points: list[str] = Field(description=f"The first {MOST_NAMED}")

    @classmethod
    def of(cls, added: list[str], removed: list[str]) -> "Turnover":
        """Counts the points, and names the first of them."""
        return cls(
            added=len(added), removed=len(removed), added_points=added[:MOST_NAMED], removed_points=removed[:MOST_NAMED]
        )


class PortfolioChange(Turnover):
    """What a request does to the points that were set through the API."""

    points: int = Field(description="How many the request names")
    changed: int = Field(description="How many of those had other days, metering or labels before")
    warnings: list[str] = Field(description="About a check character that does not fit, or days that OKTE overrules")
    read: Source | None = Field(None, exclude_if=lambda read: not read, description="What was read of CSV or XLSX")

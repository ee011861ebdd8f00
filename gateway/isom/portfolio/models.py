"""What users say about their points."""

from typing import Annotated

from pydantic import AfterValidator, Field, StrictBool

from gateway.isom.values.requests import MOST_POINTS
from gateway.market.types import AnyEic, Day, Model

MOST_LABELS = 30
LONGEST_LABEL_NAME = 64
LONGEST_LABEL = 200


def _one_line(text: str) -> str:
    if not (line := " ".join(text.split())) or not line.isprintable():
        raise ValueError("must be printable text, and not empty")
    return line


LabelName = Annotated[str, Field(max_length=LONGEST_LABEL_NAME), AfterValidator(_one_line)]
Label = Annotated[str, Field(max_length=LONGEST_LABEL), AfterValidator(_one_line)]
Labels = Annotated[dict[LabelName, Label], Field(max_length=MOST_LABELS)]


class Holding(Model):
    """A point, and a span of days in which it is ours."""

    point: AnyEic
    first: Day | None = Field(None, alias="from")
    last: Day | None = Field(None, alias="to")
    interval: StrictBool = Field(True, description="False for a point that has only readings")
    labels: Labels = {}


class Portfolio(Model):
    points: Annotated[list[Holding], Field(max_length=MOST_POINTS, fail_fast=True)]

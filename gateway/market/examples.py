"""Values for the examples in the API's description, and a way to give a model a whole one.

A field's example is `Field(examples=[...])`. A request's example has every field that is required or has an example.
"""

from collections.abc import Callable, Mapping
from typing import TypeVar

from pydantic import BaseModel

POINT, PARTY, BALANCE_GROUP, GRID = "24ZSANDBOX00001P", "24XSANDBOX-THR-S", "24YSANDBOX-BG-13", "24YSANDBOX-DS-1J"
DAY, MONTH, MOMENT = "2027-01-12", "2026-12", "2027-01-11T09:30:00Z"
QUARTER_HOURS = ["1.5"] * 96
FIRST_HOUR = {"period": 1, "start": "2027-01-11T23:00:00Z", "end": "2027-01-12T00:00:00Z"}
FIRST_QUARTER = FIRST_HOUR | {"end": "2027-01-11T23:15:00Z"}

ModelClass = TypeVar("ModelClass", bound=type[BaseModel])

_WHOLE: dict[type[BaseModel], Mapping[str, object]] = {}


def example(data: Mapping[str, object]) -> Callable[[ModelClass], ModelClass]:
    """Gives a model a whole example, as JSON. Unlike one in `model_config`, its subclasses do not inherit it."""

    def attach(model: ModelClass) -> ModelClass:
        _WHOLE[model] = data
        return model

    return attach


def given_for(model: type[BaseModel]) -> Mapping[str, object] | None:
    """Returns the model's whole example, if it has one."""
    return _WHOLE.get(model)

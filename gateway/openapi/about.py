"""What a route's declaration does not say, and the parts that many answers share."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from datetime import datetime
from typing import Annotated, Any, Generic, TypeVar

from pydantic import BaseModel, ConfigDict, Field, WithJsonSchema, create_model

from gateway.market.types import Model
from gateway.spreadsheets import tables

JSON, XML, CSV = "application/json", "application/xml", "text/csv"
TABLES = (CSV, tables.XLSX)

Number = Annotated[str, WithJsonSchema({"type": "string", "format": "decimal", "pattern": r"^-?[0-9]+(\.[0-9]+)?$"})]
T = TypeVar("T")


@dataclass(frozen=True)
class About:
    summary: str
    answer: type[BaseModel] | None = None  # None for a write, which answers with its job
    text: str = ""
    gives: Sequence[str] = ()  # media types besides the answer's JSON. A route's are taken from its declaration
    body: type[BaseModel] | None = None
    takes: Sequence[str] = ()  # media types besides the body's JSON
    result: type[BaseModel] | None = None  # of a write's job, once it has succeeded
    scopes: Sequence[str] = ()  # any one of them, where the route leaves that to its handler
    headers: Sequence[str] = ()
    answer_headers: Sequence[str] = ()
    statuses: Sequence[int] = ()  # besides those that follow from the path, the parameters and the body
    example: Mapping[str, Any] | None = field(default=None, repr=False)  # of the body


class Page(Model, Generic[T]):
    items: list[T]
    next: str | None = Field(description="The `cursor` of the next page, or null on the last")


class Dated(Model):
    as_of: datetime


class Period(Model):
    period: int = Field(description="Within the trading day, from 1")
    start: datetime
    end: datetime


class Reason(Model):
    """It may say more, such as the series and periods that it is about."""

    model_config = ConfigDict(extra="allow")
    code: str = Field(description="OKTE's, or a word where the gateway speaks")
    text: str


def without(model: type[BaseModel], name: str, *left_out: str) -> type[BaseModel]:
    """The same fields, less those that a route takes from its path or does not show."""
    kept: dict[str, Any] = {key: (each.annotation, each) for key, each in model.model_fields.items()}
    return create_model(name, __base__=Model, **{key: each for key, each in kept.items() if key not in left_out})

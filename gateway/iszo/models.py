"""Schedules, as a trader names them."""

from datetime import date
from typing import Annotated, Literal

from pydantic import Field

from gateway.entsoe.acknowledgement import Acknowledgement
from gateway.market.types import Day, Exact, Instant, Model

Process = Literal["day-ahead", "intraday"]
Side = Literal["buy", "sell"]


class Series(Model):
    counterparty: str
    side: Side
    values: list[Exact]  # MW per quarter-hour


class ScheduleRequest(Model):
    day: Day
    process: Process = "day-ahead"
    series: list[Series]


class NamedSeries(Model):
    """A series as a document has it."""

    id: str
    version: int
    counterparty: str
    side: Side
    values: list[Exact | None]


class ScheduleDocument(Model):
    day: date
    process: Process
    identification: str
    version: int
    series: list[NamedSeries]
    matching_from: Instant | None = None


class Receipt(Model):
    """The answer to a document: a verdict at once, or an identifier by which to ask for it."""

    identifier: str | None
    final: bool
    acknowledgement: Acknowledgement | None


class StatusRequest(Model):
    day: Day
    process: Process = "day-ahead"
    identifier: Annotated[str, Field(pattern=r"^[!-~]{1,64}$")] | None = None


class Status(Model):
    acknowledgement: Acknowledgement | None

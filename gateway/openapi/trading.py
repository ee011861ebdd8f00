"""Orders, results, schedules and settlements."""

from datetime import date, datetime
from typing import Literal
from uuid import UUID

from pydantic import Field

from gateway.isot.orders.models import OrderBody, Side
from gateway.iszo.models import Process
from gateway.iszo.schedules.models import InForce, NamedSeries, ScheduleRequest
from gateway.iszo.settlements.models import SettlementKind
from gateway.market.days import Resolution
from gateway.market.types import Model
from gateway.openapi import examples
from gateway.openapi.about import TABLES, XML, About, Dated, Number, Page, Period, Reason, without
from gateway.openapi.running import Job


class HeldBid(Model):
    period: int
    start: datetime | None
    end: datetime | None
    quantity: Number = Field(description="MW")
    price: Number = Field(description="EUR/MWh")
    divisible: bool


class HeldBlock(Model):
    periods: list[HeldBid]


class HeldOrder(Model):
    day: date
    side: Side | None
    trade_id: str | None
    version: int | None
    valid: bool
    entered_at: datetime | None
    comment: str | None = None
    resolution: Resolution
    time_divisible: bool
    blocks: list[HeldBlock]


class OrderSide(Model):
    in_force: HeldOrder | None
    job: Job | None = Field(description="The newest")
    foreign: bool = Field(description="It was changed past the gateway")
    uncertain: bool = Field(description="A request without an answer may have changed it")
    as_of: datetime | None
    etag: str


class Orders(Model):
    day: date
    buy: OrderSide
    sell: OrderSide
    as_of: datetime | None


class AuctionPeriod(Model):
    period: int
    start: datetime | None = Field(description="Null if OKTE did not say how long its periods are")
    end: datetime | None


class ResultPeriod(AuctionPeriod):
    price: Number | None = Field(description="EUR/MWh")
    bought: Number | None = Field(description="MW")
    sold: Number | None = Field(description="MW")


class Results(Dated):
    """What OKTE left out is null, never zero."""

    day: date
    resolution: Resolution | None
    bought_mwh: Number | None
    sold_mwh: Number | None
    periods: list[ResultPeriod]
    warnings: list[str] = Field([], description="Why values that OKTE gave are null")


class EvaluationAmounts(Model):
    """Money is in EUR, without taxes."""

    bought_mwh: Number | None
    sold_mwh: Number | None
    paid: Number | None
    received: Number | None
    traded_mwh: Number | None
    trading_fee: Number | None
    data_transactions: Number | None
    data_fee: Number | None
    interface_calls: Number | None
    interface_fee: Number | None
    access_fee: Number | None


class EvaluationPeriod(EvaluationAmounts, AuctionPeriod):
    pass


class Evaluation(Dated):
    day: date
    resolution: Resolution | None
    periods: list[EvaluationPeriod] | None
    daily: EvaluationAmounts | None
    warnings: list[str] = Field([], description="Why values that OKTE gave are null")


class CapacityPeriod(Period):
    capacity: Number | None


class CapacitySeries(Model):
    from_area: str
    to_area: str
    periods: list[CapacityPeriod]


class Capacities(Dated):
    day: date
    version: int | None
    series: list[CapacitySeries]


class HeldSchedule(Model):
    process: Process
    identification: str
    version: int
    series: list[NamedSeries]


class ScheduleVersion(HeldSchedule):
    job_id: UUID | None = Field(description="Null for a version that a restore has lost, whose values are not known")
    verdict: str | None
    reasons: list[Reason]
    sent_at: datetime


class Schedules(Dated):
    day: date
    periods: list[Period]
    in_force: InForce | None
    versions: list[ScheduleVersion]
    job: Job | None = Field(description="The newest")


class MismatchPeriod(Period):
    ours: Number | None
    theirs: Number | None
    difference: Number | None


class Mismatch(Model):
    process: Process
    counterparty: str | None
    side: Side
    missing: Literal["ours", "theirs"] | None = Field(description="The side that has not scheduled it at all")
    reasons: list[Reason]
    periods: list[MismatchPeriod]


class Mismatches(Page[Mismatch], Dated):
    day: date
    process: Process
    up_to_date: bool = Field(description="The report is about the version in force")


class PositionPeriod(Period):
    """Bought less sold, in MW. Null where a series that counts has no value."""

    scheduled: Number | None
    imposed: Number | None
    net: Number | None


class PositionSeries(Model):
    id: str | None
    counterparty: str | None
    side: Side
    imposed: bool
    counts: bool | None = Field(description="Null where the report does not say what is left of it")
    reasons: list[Reason]
    values: list[Number | None]


class Position(Dated):
    day: date
    process: Process
    up_to_date: bool = Field(description="The report covers the schedule in force, and is not stale")
    can_change_until: datetime | None = Field(description="Until then others' trades can change it, even if `final`")
    identification: str | None
    version: int | None
    final: bool
    reasons: list[Reason]
    periods: list[PositionPeriod]
    series: list[PositionSeries]


class SettlementPeriod(Period):
    shortage: Number | None
    surplus: Number | None
    net: Number | None = Field(description="Surplus less shortage, in MWh")
    amount: Number | None = Field(description="In the series' `amount_unit`. A payment is positive where OKTE pays")


class SettlementSeries(Model):
    scope: Literal["participant", "system"]
    type: str
    code: str
    party: str | None
    amount_unit: Literal["EUR", "EUR/MWh"] | None = Field(description="Null where the specification does not say")
    periods: list[SettlementPeriod]


class Settlement(Model):
    kind: SettlementKind
    first: date = Field(alias="from")
    last: date = Field(alias="to")
    final: bool
    run: int
    runs: int
    seen_at: datetime
    series: list[SettlementSeries]


class Settlements(Page[Settlement]):
    as_of: datetime | None


ROUTES = {
    "PUT /v1/orders/{day}/{side}": About(
        "Place or replace an order",
        text="It replaces the whole order of that day and side. `quantity` is MW and `price` is EUR/MWh.",
        body=OrderBody,
        takes=TABLES,
        example=examples.ORDER,
        headers=["If-Match"],
        answer_headers=["Sheet-Read"],
    ),
    "DELETE /v1/orders/{day}/{side}": About("Withdraw an order", headers=["If-Match"]),
    "GET /v1/orders/{day}": About("Get the orders in force", Orders, answer_headers=["ETag"]),
    "GET /v1/results/{day}": About("Get the auction's results", Results),
    "GET /v1/evaluations/{day}": About("Get a day's payments and fees", Evaluation),
    "GET /v1/capacities/{day}": About("Get cross-border capacities", Capacities, "OKTE is asked if none are stored."),
    "PUT /v1/schedules/{day}": About(
        "Send or replace a schedule",
        text="`values` are MW for each quarter-hour of the day. XML is an ESS schedule file.",
        body=without(ScheduleRequest, "Schedule", "day"),
        takes=[XML, *TABLES],
        example=examples.SCHEDULE,
        headers=["If-Match"],
        answer_headers=["Sheet-Read"],
    ),
    "GET /v1/schedules/{day}": About("Get the schedule and its versions", Schedules, answer_headers=["ETag"]),
    "GET /v1/schedules/{day}/mismatches": About("Get where counterparties differ", Mismatches),
    "GET /v1/positions/{day}": About("Get the confirmed position", Position),
    "GET /v1/settlements": About(
        "List settlements", Settlements, "The newest run of each day, unless `run` says otherwise."
    ),
}

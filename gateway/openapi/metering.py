"""Metering points, their values, invoices and changes of balance group."""

from datetime import date, datetime
from typing import Literal
from uuid import UUID

from pydantic import Field

from gateway.isom.changes.models import Change
from gateway.isom.coverage.models import CoverageState
from gateway.isom.invoices.views import Invoice
from gateway.isom.portfolio.models import MeteringPoint, Portfolio, PortfolioChange, Terms
from gateway.isom.processes.models import FeedEntry
from gateway.isom.pulls.models import PullRequest
from gateway.isom.values import views
from gateway.market.types import Model
from gateway.openapi import examples
from gateway.openapi.about import TABLES, XML, About, Dated, Page, Reason, without


class MeteringPoints(Page[MeteringPoint], Dated):
    listed_at: datetime | None = Field(description="When OKTE last listed them")


_AnySeries = (
    views.MeterSeries | views.ProductionSeries | views.AggregateSeries | views.LossesSeries | views.ProfileSeries
)


class SeriesPage(Page[_AnySeries], Dated):
    changed_until: str | None = Field(None, description="With `changed_after`: what to give as that next time")


class PointCoverage(Model):
    point: str
    state: CoverageState
    job_id: UUID | None
    reason: Reason | None


class Coverage(Page[PointCoverage], Dated):
    day: date
    complete: bool
    points: int
    counts: dict[CoverageState, int]


class Imported(Model):
    series: int
    new: int
    warnings: list[str]


class InvoicePage(Page[Invoice], Dated):
    pass


class Processes(Page[FeedEntry]):
    as_of: datetime | None


class GroupChange(without(Change, "ChangeFields", "issued_at")):  # type: ignore[misc]
    state: str
    respond_by: datetime
    requested_by_us: bool
    answer: Literal["approved", "objected"] | None


class GroupChanges(Page[GroupChange], Dated):
    pass


def _series(summary: str) -> About:
    text = "One item for each product and day, as OKTE gave it last, unless `version` or `settlement` is given."
    return About(summary, SeriesPage, text, answer_headers=["Changed-Until"])


def _upload(summary: str) -> About:
    text = "A file becomes one job, with a child for each message."
    return About(summary, text=text, takes=TABLES, answer_headers=["Total-Calls", "Sheet-Read"])


class Objection(Model):
    reason: str = Field(min_length=1, max_length=35)


ROUTES = {
    "GET /v1/metering-points": About("List the portfolio", MeteringPoints),
    "PUT /v1/metering-points": About(
        "Set the portfolio",
        PortfolioChange,
        "It replaces the points that were set this way, and leaves those that OKTE listed.",
        body=Portfolio,
        takes=TABLES,
        example={"points": [{"point": examples.POINT, "from": "2027-01-01"}]},
        statuses=[409],
    ),
    "POST /v1/metering-points": About(
        "Add points to the portfolio",
        PortfolioChange,
        "It replaces what was set for the points that it names, and leaves the others.",
        body=Portfolio,
        takes=TABLES,
        example={"points": [{"point": examples.POINT, "labels": {"customer": "Mlyn Trnava"}}]},
    ),
    "PUT /v1/metering-points/{point}": About(
        "Add, change or end one point",
        PortfolioChange,
        "A field that is left out stays as it is. A `from` after the point's end adds a span of days.",
        body=Terms,
        example={"to": "2027-06-30"},
    ),
    "DELETE /v1/metering-points/{point}": About(
        "Remove all that was set for one point", PortfolioChange, statuses=[409]
    ),
    "GET /v1/meter-values": _series("List meter values"),
    "GET /v1/production-values": _series("List production values"),
    "GET /v1/aggregates": _series("List a balance group's aggregates"),
    "GET /v1/losses": _series("List a grid's losses"),
    "GET /v1/load-profiles": _series("List standard load profiles"),
    "POST /v1/meter-pulls": About(
        "Pull meter values from OKTE",
        text="One job, with a child for each call. Without `points` it covers the portfolio.",
        body=PullRequest,
        example={"from": "2026-12-01", "to": "2026-12-31", "only_missing": True},
        answer_headers=["Total-Calls"],
        statuses=[204],
    ),
    "GET /v1/meter-coverage": About("See which points have a day's values", Coverage, "Yesterday's, without `day`."),
    "POST /v1/meter-imports": About("Store the values of an MSCONS file", Imported, takes=[XML]),
    "POST /v1/meter-uploads": _upload("Send a file of meter values"),
    "POST /v1/production-uploads": _upload("Send a file of production values"),
    "GET /v1/invoices": About("List invoices", InvoicePage),
    "GET /v1/processes": About("List the processes that ISOM has finished", Processes),
    "GET /v1/balance-group-changes": About("List changes of balance group", GroupChanges),
    "POST /v1/balance-group-changes/{change}/approve": About("Approve a change of balance group"),
    "POST /v1/balance-group-changes/{change}/object": About(
        "Object to a change of balance group",
        body=Objection,
        example={"reason": "The contract runs until June."},
    ),
}

"""Serves /v1/results and /v1/evaluations."""

from collections.abc import Sequence
from datetime import date

from pydantic import Field

from gateway.isot.records import StoredPublication, load_publication
from gateway.isot.results.absence import why_no_results
from gateway.isot.results.models import (
    EVALUATION_DOCUMENTS,
    NO_PERIODS,
    Evaluation,
    EvaluationAmounts,
    EvaluationPeriod,
    PublicationRequest,
    Results,
)
from gateway.isot.results.operations import DOWNLOAD
from gateway.isot.routes import not_published
from gateway.market import days, examples
from gateway.market.days import Resolution
from gateway.market.types import Model, Moment
from gateway.web.answers import Records
from gateway.web.refreshing import ask_okte
from gateway.web.requests import Refreshable, Request
from gateway.web.routing import Routes

routes = Routes("Trading")


@examples.example(
    {
        "day": examples.DAY,
        "resolution": "PT60M",
        "bought_mwh": None,
        "sold_mwh": "10.0",
        "periods": [examples.FIRST_HOUR | {"price": "87.20", "bought": None, "sold": "10.0"}],
        "as_of": examples.MOMENT,
    }
)
class DayResults(Results):
    """The auction's price, and what we bought and sold, by period. What OKTE left out is null, never zero."""

    warnings: list[str] = Field(default=[], description="Why values that OKTE gave are null")
    as_of: Moment

    def table_records(self) -> Records:
        """Returns a row for each period."""
        return [period.model_dump() | _warning_cell(self.warnings) for period in self.periods]


class DayEvaluation(Model):
    """A day's payments and fees: by period from the hourly evaluation, and in total from the daily one."""

    day: date
    resolution: Resolution | None
    periods: list[EvaluationPeriod] | None
    daily: EvaluationAmounts | None
    warnings: list[str] = Field(default=[], description="Why values that OKTE gave are null")
    as_of: Moment
    _parts: tuple[Evaluation, Evaluation]  # as they came, since a table shows each one's warnings in its own rows

    @classmethod
    def of(cls, day: date, stored: Sequence[StoredPublication[Evaluation] | None]) -> "DayEvaluation":
        """Joins a day's hourly and daily evaluation, of which at least one has been fetched."""
        hourly, daily = (part.content if part else Evaluation(day=day, daily=None) for part in stored)
        joined = cls(
            day=day,
            resolution=None if hourly.resolution == NO_PERIODS else hourly.resolution,
            periods=hourly.periods or None,
            daily=daily.daily,
            warnings=hourly.warnings + daily.warnings,
            as_of=max(part.as_of for part in stored if part),
        )
        joined._parts = hourly, daily
        return joined

    def table_records(self) -> Records:
        """Returns the rows of its two evaluations."""
        return _evaluation_rows(*self._parts)


@routes.get("/v1/results/{day}", scope="read", tables=True, large=True)
async def get_results(request: Request[Refreshable]) -> DayResults:
    """Get the auction's results."""
    if request.query.refresh:
        await ask_okte(request, DOWNLOAD, PublicationRequest(day=request.day, document="results"))
    async with request.session() as db:
        stored = await load_publication(request.context(db, "isot"), request.day, "results", Results)
        if stored is None:
            raise not_published(request, "results", await why_no_results(request.context(db, "isot"), request.day))
    return DayResults(**dict(stored.content), as_of=stored.as_of)


@routes.get("/v1/evaluations/{day}", scope="read", tables=True, large=True)
async def get_evaluations(request: Request[Refreshable]) -> DayEvaluation:
    """Get a day's payments and fees."""
    day = request.day
    if request.query.refresh:
        asked = [PublicationRequest(day=day, document=document) for document in EVALUATION_DOCUMENTS]
        await ask_okte(request, DOWNLOAD, *asked)
    async with request.session() as db:
        context = request.context(db, "isot")
        stored = [await load_publication(context, day, document, Evaluation) for document in EVALUATION_DOCUMENTS]
    if not any(stored):
        raise not_published(request, "hourly_evaluation")
    return DayEvaluation.of(day, stored)


def _evaluation_rows(hourly: Evaluation, daily: Evaluation) -> Records:
    """Returns a row for each period, and one for the rest of the day's totals, so that a column adds up to the day."""
    rows = [period.model_dump() | _warning_cell(hourly.warnings) for period in hourly.periods]
    if daily.daily:
        start, end = days.bounds(daily.day)
        rest = daily.daily.beyond(hourly.periods).model_dump()
        rows.append({"period": "rest", "start": start, "end": end} | rest | _warning_cell(daily.warnings))
    return rows


def _warning_cell(warnings: list[str]) -> dict[str, str]:
    """Returns the cell that says why others in its row are empty, if there is such a reason."""
    return {"warning": " ".join(warnings)} if warnings else {}

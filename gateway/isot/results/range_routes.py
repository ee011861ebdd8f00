"""Lists the results and the evaluations of a range of days, as the days' answers or as one table."""

from collections.abc import Callable, Iterator, Sequence
from datetime import date
from typing import TypeVar

from gateway.isot.results import month_records
from gateway.isot.results.models import (
    EVALUATION_DOCUMENTS,
    DocumentName,
    Evaluation,
    EvaluationPeriod,
    PublicationRequest,
    ResultPeriod,
    Results,
)
from gateway.isot.results.month_records import PublishedDay
from gateway.isot.results.operations import DOWNLOAD
from gateway.isot.results.routes import DayEvaluation, DayResults
from gateway.market import days
from gateway.market.errors import Invalid
from gateway.web import exports
from gateway.web.answers import Page, Records, Table, split_page
from gateway.web.day_ranges import DayPages
from gateway.web.refreshing import ask_okte
from gateway.web.requests import Refreshable, Request
from gateway.web.routing import Routes

routes = Routes("Trading")

_MOST_DAYS_REFRESHED = 31  # ISOT charges for each call
_CALLS_AT_ONCE = 4  # they share one time limit
_DAYS_PER_CHUNK = 31
_RESULTS: tuple[DocumentName] = ("results",)

DayAnswer = TypeVar("DayAnswer", DayResults, DayEvaluation)


class PublicationFilter(DayPages, Refreshable):
    """Which days to list."""


class ResultsPage(Page[DayResults]):
    """A page of days with their results."""


class EvaluationsPage(Page[DayEvaluation]):
    """A page of days with their payments and fees."""


@routes.get("/v1/results", scope="read", tables=True, large=True)
async def list_results(request: Request[PublicationFilter]) -> ResultsPage | Table:
    """List the results of several days.

    A day whose results the gateway does not hold is left out.
    """
    await _refresh(request, _RESULTS)
    if request.wants_table:
        return _table(request, _RESULTS, _results, list(ResultPeriod.model_fields))
    items, next_cursor = await _page(request, _RESULTS, _results)
    return ResultsPage(items=items, next=next_cursor)


@routes.get("/v1/evaluations", scope="read", tables=True, large=True)
async def list_evaluations(request: Request[PublicationFilter]) -> EvaluationsPage | Table:
    """List the payments and fees of several days.

    A day whose evaluations the gateway does not hold is left out.
    """
    await _refresh(request, EVALUATION_DOCUMENTS)
    if request.wants_table:
        return _table(request, EVALUATION_DOCUMENTS, _evaluation, list(EvaluationPeriod.model_fields))
    items, next_cursor = await _page(request, EVALUATION_DOCUMENTS, _evaluation)
    return EvaluationsPage(items=items, next=next_cursor)


def _results(published: PublishedDay) -> DayResults:
    stored = published.read("results", Results)
    assert stored  # or the day would not be listed
    return DayResults(**dict(stored.content), as_of=stored.as_of)


def _evaluation(published: PublishedDay) -> DayEvaluation:
    return DayEvaluation.of(published.day, [published.read(document, Evaluation) for document in EVALUATION_DOCUMENTS])


async def _days(
    request: Request[PublicationFilter], documents: Sequence[DocumentName], first: date, limit: int
) -> list[PublishedDay]:
    async with request.session() as db:
        context = request.context(db, "isot")
        return await month_records.published_days(context, documents, first, request.query.last, limit)


async def _page(
    request: Request[PublicationFilter], documents: Sequence[DocumentName], answer: Callable[[PublishedDay], DayAnswer]
) -> tuple[list[DayAnswer], str | None]:
    query = request.query
    listed = await _days(request, documents, query.start, query.page_size + 1)
    on_page, next_cursor = split_page(listed, query.page_size, lambda published: published.day)
    return await request.in_thread(lambda: [answer(published) for published in on_page]), next_cursor


def _table(
    request: Request[PublicationFilter],
    documents: Sequence[DocumentName],
    answer: Callable[[PublishedDay], DayAnswer],
    columns: Sequence[str],
) -> Table:
    """Returns the days' own tables one after the other, with the day before each row."""
    names: list[str] = [*columns, "warning"]

    def rows(chunk: Sequence[PublishedDay]) -> Iterator[Sequence[object]]:
        for published in chunk:
            yield from _rows(published.day, answer(published).table_records(), names)

    async def chunks() -> exports.Chunks:
        first = request.query.start
        while chunk := await _days(request, documents, first, _DAYS_PER_CHUNK):
            yield rows(chunk)
            first = chunk[-1].day + days.ONE_DAY

    return Table(["day", *names], chunks())


def _rows(day: date, records: Records, names: Sequence[str]) -> list[list[object]]:
    return [[day, *map(record.get, names)] for record in records]


async def _refresh(request: Request[PublicationFilter], documents: Sequence[DocumentName]) -> None:
    query = request.query
    if not query.refresh:
        return
    if (query.last - query.start).days >= _MOST_DAYS_REFRESHED:
        raise Invalid.at("?to", f"is too far from `from`: a refresh covers at most {_MOST_DAYS_REFRESHED} days")
    async with request.session() as db:
        last = min(query.last, days.day_of(await db.now()) + days.ONE_DAY)
    asked = [
        PublicationRequest(day=day, document=name) for day in days.each_day(query.start, last) for name in documents
    ]
    for start in range(0, len(asked), _CALLS_AT_ONCE):
        await ask_okte(request, DOWNLOAD, *asked[start : start + _CALLS_AT_ONCE])

"""Has the gateway fetch what a month's statement and its checks lack, through the REST API."""

import asyncio
import time
from collections.abc import Awaitable, Callable, Iterator
from contextlib import contextmanager
from datetime import date
from functools import partial
from typing import Any
from uuid import uuid4

from gateway.backoffice.statements.models import Statement
from gateway.cli.client import ApiError, Client
from gateway.market import days
from gateway.store.jobs import states
from gateway.store.jobs.models import JobView

_DAYS_AT_ONCE = 8
_PULL = "isom.meter_pull"
_TELL_EVERY = 10  # seconds
_LONGEST_STANDSTILL = 120

Span = tuple[date, date]
Step = tuple[str, Callable[[], Awaitable[None]]]  # what it fetches, and how


class Closing:
    """The steps that close one month. A step that fails is told of, and the others go on."""

    def __init__(self, api: Client, month: date, *, again: bool = False, tell: Callable[[str], None]) -> None:
        self._api, self._again, self._tell = api, again, tell
        self._first, self._last = days.month_of(month)
        self.path = f"/v1/statements/{month:%Y-%m}"
        self.failed: list[str] = []

    async def run(self, *, fetch: bool = True, wait: float) -> Statement:
        """Returns the statement once its checks are done, or after waiting so many seconds for them."""
        statement = await self._statement()
        if fetch and self._first <= days.day_of(statement.as_of):
            await self._fetch(statement)
        until = time.monotonic() + wait
        if await self._is_checking():
            self._tell("Waiting for the checks.")
        while time.monotonic() < until and await self._is_checking():  # noqa: ASYNC110
            await asyncio.sleep(0.25)
        return await self._statement()

    async def _fetch(self, before: Statement) -> None:
        today = days.day_of(before.as_of)
        begun = list(days.each_day(self._first, min(self._last, today)))
        past = [day for day in begun if day < today]
        isot: list[Step] = [("evaluations and results", partial(self._trading, before, begun))]
        public: list[Step] = [("public day-ahead prices", partial(self._prices, "day-ahead", begun))]
        iszo: list[Step] = []
        isom: list[Step] = []
        if past and before.imbalance.applies:
            public.append(("public imbalance prices", partial(self._prices, "imbalance", past)))
            iszo.append(("settlements", partial(self._settlements, before)))
            iszo.append(("positions", partial(self._positions, past)))
            isom.append(("aggregates", partial(self._aggregates, past)))
        if past:
            isom.append(("meter values", partial(self._meter_values, past)))
            isom.append(("invoices", partial(self._invoices, before)))
        await asyncio.gather(*map(self._take, (isot, public, iszo, isom)))

    async def _take(self, steps: list[Step]) -> None:
        """Takes one system's steps in turn."""
        for name, step in steps:
            try:
                with _unless("system_off", "role_missing"):
                    await step()
            except ApiError as error:
                if error.code is None:  # the gateway itself does not answer
                    raise
                self._tell(f"The {name} could not all be fetched. {error}")
                self.failed.append(name)

    async def _trading(self, before: Statement, begun: list[date]) -> None:
        """Asks about each day until ISOT has answered, since an order from the portal may be unknown to the gateway."""
        runs = [*before.not_asked, *(gap for gap in before.missing if gap.what == "day_ahead")]
        wanted = {day for run in runs for day in days.each_day(run.first, run.last)}
        wanted |= await self._held_days("/v1/evaluations")
        held = await self._held_days("/v1/evaluations", lambda item: item["daily"] and item["periods"])
        lacking = (wanted | {self._last}) - held  # the last day's evaluation has the month's access fee
        await self._refresh_days("evaluations", [day for day in begun if self._again or day in lacking])
        lacking = wanted - await self._held_days("/v1/results")
        await self._refresh_days("results", [day for day in begun if self._again or day in lacking])

    async def _settlements(self, before: Statement) -> None:
        missing = {gap.what for gap in before.missing}
        for kind, part in (("imbalance", before.imbalance), ("differences", before.differences)):
            if self._again or kind in missing or not part.final:
                await self._refresh(f"the settlement of {kind}", "/v1/settlements", kind=kind)

    async def _positions(self, past: list[date]) -> None:
        lacking = [day for day in past if self._again or not await self._has(f"/v1/positions/{day}")]
        await self._refresh_days("positions", lacking)

    async def _aggregates(self, past: list[date]) -> None:
        """Always asks, since they change with each run."""
        with _unless("invalid"):  # the participant has no balance_group
            await self._refresh("aggregates", "/v1/aggregates", (past[0], past[-1]))

    async def _meter_values(self, past: list[date]) -> None:
        """Looks at the coverage first, since a pull needs a scope that a month without gaps should not need."""
        coverage = await self._get("/v1/meter-coverage", (past[0], past[-1]), limit=1)
        if coverage["points"] and (self._again or not coverage["complete"]):
            request = {"from": past[0], "to": past[-1], "only_missing": not self._again}
            job = await self._api.send("POST", "/v1/meter-pulls", request, {"Idempotency-Key": uuid4().hex})
            await self._follow(_job(job))

    async def _invoices(self, before: Statement) -> None:
        """Always asks, since nothing else shows that a correction is missing. One makes the gateway pull its point."""
        await self._api.send("GET", "/v1/invoices", month=before.month, refresh="true", limit=1)
        self._tell("Asked OKTE for invoices and their corrections.")
        for job in map(_job, (await self._api.send("GET", "/v1/jobs", kind=_PULL))["items"]):
            if job.created_at >= before.as_of and job.state in states.OPEN and job.day is None:
                await self._follow(job)

    async def _prices(self, kind: str, wanted: list[date]) -> None:
        path = f"/v1/prices/{kind}"
        final = await self._held_days(path, lambda item: "final" in (item.get("status"), item.get("run")))
        if lacking := [day for day in wanted if self._again or day not in final]:
            await self._refresh(f"the public {kind} prices", path, (lacking[0], lacking[-1]))

    async def _follow(self, job: JobView) -> None:
        """Waits for a pull, for as long as it makes progress."""
        ended, moved_at, told_at = 0, time.monotonic(), 0.0
        while job.state in states.OPEN:
            tally, now = job.result, time.monotonic()
            if tally["done"] + tally["failed"] > ended:
                ended, moved_at = tally["done"] + tally["failed"], now
            if now - moved_at > _LONGEST_STANDSTILL:
                raise ApiError(f"The pull stands still, and is left to go on as job {job.id}.", "standstill")
            if tally["total"] and now - told_at > _TELL_EVERY:
                self._tell(f"Fetching meter values: {ended:,} of {tally['total']:,} calls.")
                told_at = now
            job = _job(await self._api.send("GET", f"/v1/jobs/{job.id}", wait=_TELL_EVERY))
        if job.state != "succeeded":
            cause = f" {job.reasons[0].text}" if job.reasons else ""
            raise ApiError(f"Job {job.id} ended as {job.state}.{cause}", job.state)
        if told_at:
            self._tell("Fetched the meter values.")

    async def _statement(self) -> Statement:
        return Statement.model_validate(await self._api.send("GET", self.path))

    async def _is_checking(self) -> bool:
        return bool((await self._get("/v1/findings/overview"))["checking"])

    async def _get(self, path: str, span: Span | None = None, **query: object) -> Any:
        """Gets a route that takes `from` and `to`, by default for the whole month."""
        first, last = span or (self._first, self._last)
        return await self._api.send("GET", path, None, None, **{"from": first, "to": last}, **query)

    async def _held_days(self, path: str, counts: Callable[[Any], object] = bool) -> set[date]:
        """Returns the days of those items of a list that count."""
        return {date.fromisoformat(item["day"]) for item in (await self._get(path))["items"] if counts(item)}

    async def _refresh(self, what: str, path: str, span: Span | None = None, **query: object) -> None:
        await self._get(path, span, refresh="true", limit=1, **query)
        self._tell(f"Asked OKTE for {what}.")

    async def _refresh_days(self, what: str, wanted: list[date]) -> None:
        """Has OKTE asked for a document of each of these days."""
        for start in range(0, len(wanted), _DAYS_AT_ONCE):
            batch = wanted[start : start + _DAYS_AT_ONCE]
            await asyncio.gather(*(self._has(f"/v1/{what}/{day}", refresh="true") for day in batch))
        if wanted:
            self._tell(f"Asked OKTE for the {what} of {len(wanted)} {'days' if wanted[1:] else 'day'}.")

    async def _has(self, path: str, **query: object) -> bool:
        with _unless("not_published"):
            await self._api.send("GET", path, None, None, **query)
            return True
        return False


def _job(answer: object) -> JobView:
    return JobView.model_validate(answer, extra="ignore")  # some routes add what the job was asked


@contextmanager
def _unless(*codes: str) -> Iterator[None]:
    """Leaves a block quietly at a problem with one of these codes."""
    try:
        yield
    except ApiError as error:
        if error.code not in codes:
            raise

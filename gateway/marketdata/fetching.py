"""The jobs that fetch prices. Each step makes one call, and is retried and repeated by the rules of any read."""

from abc import ABC, abstractmethod
from collections.abc import Awaitable, Callable
from dataclasses import replace
from datetime import date, datetime
from typing import Generic

import structlog
from typing_extensions import override

from gateway.config.models import MARKET_DATA, MarketData
from gateway.engine import publication_polling
from gateway.engine.delivery import outcomes
from gateway.engine.events import DocumentOverdue
from gateway.engine.operation import Context
from gateway.engine.runtime import Runtime
from gateway.market import days
from gateway.market.reasons import reason
from gateway.marketdata import calls, documents, records
from gateway.marketdata.calls import PublicRequest
from gateway.marketdata.documents import Answer, Prices, Reader
from gateway.marketdata.events import PricesPublished
from gateway.marketdata.models import RUNS, DayAheadPrices, ImbalancePrices, PriceProgress, PriceRequest, Run
from gateway.soap import failures
from gateway.store.database import Session
from gateway.store.jobs import states
from gateway.store.jobs.models import GATEWAY, Job, NewJob, Origin, Outcome
from gateway.store.jobs.progress import Counters

log = structlog.get_logger()

DAY_AHEAD, IMBALANCE = "market_data.day_ahead", "market_data.imbalance"

PriceJob = Job[PriceRequest, PriceProgress]
# Told of a day whose prices have turned final, in the transaction that stores them.
WhenFinal = Callable[[Context, date], Awaitable[None]]

_OFF = Outcome("failed", [reason("system_off", "The configuration has no [market_data] any more.")])


def new_job(kind: str, request: PriceRequest, origin: Origin = Origin(), *, patient: bool = False) -> NewJob:
    """Returns a job that fetches prices. A patient one asks until they are final."""
    progress = PriceProgress(patient=patient)
    return NewJob(kind=kind, quiet=True, day=request.first, payload=request, progress=progress, origin=origin)


class Fetch(ABC, Generic[Prices]):
    """The step of a job that fetches one kind of prices."""

    def __init__(self, what: str, reader: Reader[Prices]) -> None:
        self.what = what
        self.reader: Reader[Prices] = reader

    @abstractmethod
    async def question(self, db: Session, section: MarketData, job: PriceJob) -> PublicRequest | None:
        """Returns what to ask next, or None if nothing is left."""

    @abstractmethod
    async def store(self, context: Context, job: PriceJob, prices: list[Prices], asked_at: datetime) -> Outcome:
        """Stores the days that were asked for, and says how the job goes on."""

    async def __call__(self, runtime: Runtime, claimed: Job) -> None:
        """Makes a claimed job's next call, and applies what comes of it."""
        job, lane = claimed.typed(PriceRequest, PriceProgress), runtime.lanes[claimed.lane]
        section, server = runtime.settings.market_data, runtime.connections.market_data
        async with lane.database.session() as db:
            question = await self.question(db, section, job) if section else None
        if not (question and server):
            async with runtime.holding(job) as (tx, held):
                await runtime.settle(tx, held, _ended(job) if section else _OFF)
            return
        try:
            answer, asked_at = await calls.ask(runtime, server, job, question, self.reader)
        except failures.Failure as failure:
            await self._fail(runtime, job, failure)
            return
        await self._apply(runtime, job, answer, asked_at)

    async def _apply(self, runtime: Runtime, claimed: PriceJob, answer: Answer[Prices], asked_at: datetime) -> None:
        first, last = claimed.payload.first, claimed.payload.last
        causes: list[str] = [cause for day, cause in answer.unreadable.items() if first <= day <= last]
        noted = PriceProgress(unreadable=list(dict.fromkeys([*claimed.progress.unreadable, *causes])))
        async with runtime.holding(claimed) as (tx, held):
            await records.lock(tx)
            job, context = claimed.like(held.with_progress(noted)), Context(tx, runtime.settings, "", MARKET_DATA)
            outcome = await self.store(context, job, [day for day in answer.days if first <= day.day <= last], asked_at)
            outcome = replace(outcome, progress=noted | outcome.progress).counting(Counters(unanswered=0))
            await runtime.settle(tx, job, self._with_warning(job, outcome) if outcome.state == "partial" else outcome)

    async def _fail(self, runtime: Runtime, claimed: PriceJob, failure: failures.Failure) -> None:
        log.warning("call failed", code=failure.code, cause=str(failure))
        async with runtime.holding(claimed) as (tx, job):
            outcome = outcomes.of_failed_attempt(Context(tx, runtime.settings, "", MARKET_DATA), None, job, failure)
            outcome = replace(outcome, reasons=[reason(failure.code, str(failure))])
            if outcome.state not in states.OPEN:
                outcome = self._with_warning(claimed, outcome)
            await runtime.settle(tx, job, outcome)

    def _with_warning(self, job: PriceJob, outcome: Outcome) -> Outcome:
        """Tells people of a job that ends without its prices, unless somebody asked for it and so gets the error."""
        if job.submitted_by != GATEWAY or not outcome.reasons:
            return outcome
        message = f"The public {self.what} from {job.day} on could not be fetched. {outcome.reasons[0].text}"
        return replace(outcome, events=[DocumentOverdue(day=job.day, job_id=job.id, message=message)])


def _ended(job: PriceJob) -> Outcome:
    reasons = [reason("unreadable_reply", cause) for cause in job.progress.unreadable]
    return Outcome("partial" if reasons else "succeeded", reasons)


class FetchDayAhead(Fetch[DayAheadPrices]):
    """Fetches day-ahead prices in one call."""

    def __init__(self, when_final: WhenFinal) -> None:
        super().__init__("day-ahead prices", documents.read_day_ahead)
        self._when_final = when_final

    @override
    async def question(self, db: Session, section: MarketData, job: PriceJob) -> PublicRequest | None:
        if not (wanted := await day_ahead_wanted(db, job.payload)):
            return None
        return PublicRequest(
            section.isot_url, "dam/results", {"deliveryDayFrom": wanted[0], "deliveryDayTo": wanted[-1]}
        )

    @override
    async def store(self, context: Context, job: PriceJob, prices: list[DayAheadPrices], asked_at: datetime) -> Outcome:
        tx, request = context.db, job.payload
        known = await records.statuses(tx, request.first, request.last)
        news = [day for day in prices if await records.keep_day_ahead(tx, day, asked_at)]
        for final in (False, True):
            if group := [day.day for day in news if (day.status == "final") == final]:
                tx.emit(
                    None, PricesPublished(kind="day_ahead", final=final, first=group[0], last=group[-1], days=group)
                )
        for day in news:
            if day.status == "final" and day.day in known:
                await self._when_final(context, day.day)
        if job.progress.patient and not job.progress.unreadable and await day_ahead_wanted(tx, request):
            why = reason("no_data", "The prices are still preliminary." if prices else "There are no prices yet.")
            return publication_polling.not_published(context, job, f"final day-ahead prices for {job.day}", [why])
        return _ended(job)


class FetchImbalance(Fetch[ImbalancePrices]):
    """Fetches each day's newest run. A call must name its run, so this asks for the final one and then goes back."""

    def __init__(self) -> None:
        super().__init__("imbalance prices", documents.read_imbalance)

    @override
    async def question(self, db: Session, section: MarketData, job: PriceJob) -> PublicRequest | None:
        if not (wanted := await imbalance_wanted(db, job.payload, run := _next_run(job))):
            return None
        parameters = {"dateFrom": wanted[0], "dateTo": wanted[-1], "evaluationType": run}
        return PublicRequest(section.iszo_url, "SystemImbalance", parameters)

    @override
    async def store(
        self, context: Context, job: PriceJob, prices: list[ImbalancePrices], asked_at: datetime
    ) -> Outcome:
        tx = context.db
        news = [day for day in prices if await records.keep_imbalance(tx, day, asked_at)]
        for run in RUNS:
            if group := [day.day for day in news if day.run == run]:
                first, last, final = group[0], group[-1], run == "final"
                tx.emit(
                    None, PricesPublished(kind="imbalance", final=final, run=run, first=first, last=last, days=group)
                )
        if _next_run(job) == RUNS[0]:
            return _ended(job)
        return Outcome(
            "queued", [], after=0, step="send", progress=PriceProgress(runs_asked=job.progress.runs_asked + 1)
        )


def _next_run(job: PriceJob) -> Run:
    return RUNS[-1 - job.progress.runs_asked]


async def day_ahead_wanted(db: Session, request: PriceRequest) -> list[date]:
    """Returns the days to ask for: those without final prices."""
    held = {} if request.again else await records.statuses(db, request.first, request.last)
    return [day for day in days.each_day(request.first, request.last) if held.get(day) != "final"]


async def imbalance_wanted(db: Session, request: PriceRequest, run: Run) -> list[date]:
    """Returns the days for which to ask for a run: those that have neither it nor a later one."""
    enough = RUNS[RUNS.index(run) + request.again :]
    held = await records.newest_runs(db, request.first, request.last)
    return [day for day in days.each_day(request.first, request.last) if held.get(day) not in enough]

"""Finds out whether OKTE holds uploaded values whose verdict never came."""

from abc import abstractmethod
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from datetime import date, datetime, timedelta
from typing import Generic, NamedTuple

from typing_extensions import override

from gateway.engine.operation import Context, Payload, Question
from gateway.isom.edifact import times
from gateway.isom.operations import IsomReply, WriteP
from gateway.isom.progress import IsomWriteProgress
from gateway.isom.reconcile import IsomReconciler, read_back
from gateway.isom.uploads import documents
from gateway.isom.uploads.documents import Line
from gateway.isom.uploads.models import MeterValues, ProductionProgress, ProductionValues
from gateway.isom.values import operations as downloads
from gateway.isom.values.models import DaySeries, Values
from gateway.isom.values.requests import DownloadRequest, ProductionRequest
from gateway.store.jobs.models import Job, Outcome


@dataclass(frozen=True)
class UploadFacts:
    """The lines that were sent for a point, and the series that OKTE shows for their days."""

    document_number: str | None
    point: str
    sent: tuple[Line, ...]
    shown: tuple[DaySeries, ...]


class _Key(NamedTuple):
    product: str
    unit: str
    fuel: object
    technology: object
    day: date


class UploadReconciler(IsomReconciler[Payload, Values, UploadFacts, WriteP], Generic[Payload, WriteP]):
    """Downloads the days that were sent, and compares the newest version of each with its values and qualities."""

    @abstractmethod
    def lines(self, payload: Payload) -> Iterable[Line]:
        """Returns the lines of the message that was sent."""

    @override
    async def gather(
        self, context: Context, job: Job[Payload, WriteP], answer: IsomReply[Values], asked_at: datetime
    ) -> UploadFacts:
        shown = tuple(series for part in answer.items for series in part.series)
        return UploadFacts(job.reference, dict(job.payload)["point"], tuple(self.lines(job.payload)), shown)

    @staticmethod
    @override
    def decide(facts: UploadFacts) -> Outcome:
        own = sorted((series for series in facts.shown if series.point == facts.point), key=lambda series: series.rank)
        newest = {_key(series): series for series in own}
        return read_back(facts.document_number, held=all(_is_held(line, newest) for line in facts.sent))


class MeterReconciler(UploadReconciler[MeterValues, IsomWriteProgress]):
    """Reads a point's interval values or readings back."""

    @override
    def lines(self, payload: MeterValues) -> Iterable[Line]:
        return documents.meter_lines(payload)

    @override
    def question(self, job: Job[MeterValues, IsomWriteProgress]) -> Question | None:
        if job.raw or job.payload.annual_estimate:  # no download shows an estimate
            return None
        sent = job.payload
        edges = [day for reading in sent.readings for day in (reading.first, reading.last)]
        edges += filter(None, (sent.day, sent.last) if sent.series else ())
        readings = any(reading.source != "register" for reading in sent.readings)
        asked = DownloadRequest(point=sent.point, first=min(edges), last=max(edges), readings=readings)
        return Question(downloads.METER, asked)


class ProductionReconciler(UploadReconciler[ProductionValues, ProductionProgress]):
    """Reads a plant's values back."""

    @override
    def lines(self, payload: ProductionValues) -> Iterable[Line]:
        return documents.production_lines(payload)

    @override
    def question(self, job: Job[ProductionValues, ProductionProgress]) -> Question | None:
        if job.raw or not job.progress.producer:
            return None
        sent = job.payload
        asked = ProductionRequest.model_construct(  # five years can end after this century's last day
            point=sent.point,
            producer=job.progress.producer,
            first=sent.day,
            last=documents.last_production_day(sent),
            period="day" if sent.period == "month_by_days" else sent.period,
            values="planned" if sent.planned else "measured",
        )
        return Question(downloads.PRODUCTION, asked)


def _key(series: DaySeries) -> _Key:
    return _Key(series.product, series.unit, series.variant.get("fuel"), series.variant.get("technology"), series.day)


def _is_held(line: Line, newest: Mapping[_Key, DaySeries]) -> bool:
    sent_days = dict.fromkeys(times.day(start) for start, _ in line.spans)
    keys = [_Key(line.product, line.unit, line.marks.fuel, line.marks.technology, day) for day in sent_days]
    theirs = [value for key in keys if key in newest for value in newest[key].values()]
    qualities = ["estimated"] if line.marks.source == "estimate" else line.qualities
    if [(value.value, value.quality) for value in theirs] != list(zip(line.amounts, qualities, strict=True)):
        return False
    ends_at = times.instants(line.spans[-1][1])[0]
    return abs(theirs[-1].end - ends_at) <= timedelta(minutes=1)  # 23:59 is midnight

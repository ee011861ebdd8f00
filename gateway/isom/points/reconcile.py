"""Finds out whether OKTE holds a change to a point whose verdict never came."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from datetime import datetime
from typing import Literal

from typing_extensions import override

from gateway.engine.operation import Context, Payload, Question
from gateway.isom.operations import IsomReply
from gateway.isom.paging.operations import ReplyPage, items_of
from gateway.isom.points.lookup import GET
from gateway.isom.points.models import PointFilter, PointRecord
from gateway.isom.progress import IsomWriteProgress
from gateway.isom.reconcile import IsomReconciler, read_back
from gateway.store.jobs.models import Job, Outcome


@dataclass(frozen=True)
class PointFacts:
    """What was sent about a point, and what OKTE shows for the day on which that takes effect."""

    document_number: str | None
    sent: Mapping[str, object]  # by the names of PointRecord's fields
    shown: tuple[PointRecord, ...]


class PointReconciler(IsomReconciler[Payload, ReplyPage[PointRecord], PointFacts, IsomWriteProgress]):
    """Looks the point up, and compares it with what was sent.

    `own_day` names the payload's day if that becomes the point's own first or last. Any other day only says from
    when a change holds.
    """

    def __init__(self, own_day: Literal["first", "last"] | None = None) -> None:
        other_days = {"first", "last"} - {own_day}
        self._compared = PointRecord.model_fields.keys() - other_days

    @override
    def question(self, job: Job[Payload, IsomWriteProgress]) -> Question | None:
        if job.raw:
            return None
        sent = dict(job.payload)
        return Question(GET, PointFilter(point=sent["point"], on=sent.get("first") or sent["last"]))

    @override
    async def gather(
        self,
        context: Context,
        job: Job[Payload, IsomWriteProgress],
        answer: IsomReply[ReplyPage[PointRecord]],
        asked_at: datetime,
    ) -> PointFacts:
        sent = {name: value for name, value in job.payload if name in self._compared and value is not None}
        return PointFacts(job.reference, sent, items_of(answer))

    @staticmethod
    @override
    def decide(facts: PointFacts) -> Outcome:
        held = any(_has_all(fields, facts.sent) for record in facts.shown for fields in _with_each_link(record))
        return read_back(facts.document_number, held=held)


def _with_each_link(record: PointRecord) -> Iterator[Mapping[str, object]]:
    """Yields a point's fields once for each of its links, since any of those may be the one that was sent."""
    if not record.links:
        yield dict(record)
    for link in record.links:
        yield dict(record) | dict(link)


def _has_all(fields: Mapping[str, object], sent: Mapping[str, object]) -> bool:
    return all(fields[name] == value for name, value in sent.items())

"""Finds out whether OKTE holds a request for a change of balance group whose verdict never came."""

from dataclasses import dataclass
from datetime import datetime

from pydantic import Field
from typing_extensions import override

from gateway.engine.operation import Context, Question
from gateway.isom.changes import tracking
from gateway.isom.changes.lookup import GET
from gateway.isom.changes.models import Change, ChangeFilter, ChangeRequest
from gateway.isom.operations import IsomReply
from gateway.isom.paging.operations import ReplyPage, items_of
from gateway.isom.progress import IsomWriteProgress
from gateway.isom.reconcile import IsomReconciler, read_back
from gateway.store.jobs.models import Job, Outcome


class ChangeProgress(IsomWriteProgress):
    """What a request for a change remembers."""

    # The ids of the point's changes that we knew when it was sent. None if no attempt is on record.
    known_before: list[str] | None = Field(default=None, alias="earlier")


@dataclass(frozen=True)
class ChangeFacts:
    """What was requested, and the changes that OKTE shows for the point."""

    document_number: str | None
    request: ChangeRequest
    known_before: list[str] | None
    shown: tuple[Change, ...]

    @property
    def made_by_request(self) -> list[Change]:
        """The changes that the request has made. One known before is an earlier try, which may have been refused."""
        if self.known_before is None:
            return []
        wanted = (self.request.point, self.request.first, self.request.balance_group)
        matching = [change for change in self.shown if (change.point, change.first, change.balance_group) == wanted]
        return [change for change in matching if change.id not in self.known_before]


class ChangeReconciler(IsomReconciler[ChangeRequest, ReplyPage[Change], ChangeFacts, ChangeProgress]):
    """Lists the point's changes, and looks for a new one that matches the request."""

    @override
    def question(self, job: Job[ChangeRequest, ChangeProgress]) -> Question | None:
        return None if job.raw else Question(GET, ChangeFilter(point=job.payload.point))

    @override
    async def gather(
        self,
        context: Context,
        job: Job[ChangeRequest, ChangeProgress],
        answer: IsomReply[ReplyPage[Change]],
        asked_at: datetime,
    ) -> ChangeFacts:
        facts = ChangeFacts(job.reference, job.payload, job.progress.known_before, items_of(answer))
        for change in facts.made_by_request:
            await tracking.learn(context, change)
        return facts

    @staticmethod
    @override
    def decide(facts: ChangeFacts) -> Outcome:
        return read_back(facts.document_number, held=bool(facts.made_by_request))

"""What ISOM's reconcilers share. A write whose verdict never comes is read back, and never sent again."""

from typing import Generic

from typing_extensions import override

from gateway.engine.operation import Context, Facts, Payload, Reconciler
from gateway.isom.operations import IsomReply, Item, SentDocument, WriteP
from gateway.market.reasons import reason
from gateway.store.jobs.models import Job, Outcome


class IsomReconciler(Reconciler[Payload, IsomReply[Item], Facts, WriteP], Generic[Payload, Item, Facts, WriteP]):
    """Reads a write back once its callback is overdue. `Item` is that of the read which it asks."""

    @override
    def first_wait(self, context: Context, job: Job[Payload, WriteP]) -> float:
        return context.system.verdict_timeout


def read_back(document_number: str | None, *, held: bool) -> Outcome:
    """Returns the outcome of a write without a verdict, by whether OKTE holds what was sent."""
    if held:
        why = reason("reconciled", "No verdict came, and OKTE holds what was sent.")
        return Outcome("succeeded", [why], SentDocument(document_number=document_number), assumed=True)
    advice = "No verdict came, and OKTE does not show what was sent. Look in its portal, then resolve the job."
    return Outcome("in_doubt", [reason("no_verdict", advice)])

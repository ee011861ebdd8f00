"""Asks for and answers changes of balance group (ISOM 2.24, sections 4.36 and 4.37)."""

from dataclasses import replace

from pydantic import Field
from typing_extensions import override

from gateway.engine.operation import AnyOperation, Content, Context, Draft, Plan
from gateway.isom.changes import documents, records, tracking
from gateway.isom.changes.lookup import GET
from gateway.isom.changes.models import CREATE_KIND, Change, ChangeRequest, ChangeTerms, OurAnswer, Response
from gateway.isom.changes.reconcile import ChangeProgress, ChangeReconciler
from gateway.isom.edifact import utilmd
from gateway.isom.edifact.aperak import Aperak
from gateway.isom.operations import POINTS_SERVICE, SELLERS, IsomWrite, SentDocument, point_key
from gateway.isom.progress import IsomWriteProgress
from gateway.market import days
from gateway.market.errors import Conflict, Invalid
from gateway.soap import xml
from gateway.store import jobs
from gateway.store.jobs.models import Job, Outcome

_MOST_KNOWN_BEFORE = 100
_NO_CONSENT_CODES = (
    "OKTE's specification does not say how message 736 states consent, and a guess could approve what you object to. "
    "Ask OKTE for the CHARACTERISTIC_ID of the consent and for which of 0 and 1 approves, and set consent_id and "
    "approve_code in [metering.balance_group_changes]. Until then, respond in OKTE's portal."
)


class CreatedChange(SentDocument):
    """The result of a request for a change of balance group."""

    id: str | None = Field(
        default=None,
        description="The change's id, where OKTE's reply has it. Otherwise a notification brings it",
        exclude_if=lambda id: id is None,
    )


class _VerdictWithChanges(Aperak):
    """A verdict, and the changes that came in the same reply."""

    changes: list[Change]


class CreateChange(IsomWrite[ChangeRequest, ChangeProgress]):
    """Ask to move a point to another balance group, 9 to 30 days ahead."""

    kind, service, method = CREATE_KIND, POINTS_SERVICE, "CreateBalanceGroupChange"
    model, progress, result, roles = ChangeRequest, ChangeProgress, CreatedChange, SELLERS
    reconciler = ChangeReconciler()

    @override
    async def plan(self, context: Context, payload: ChangeRequest) -> Plan[ChangeProgress]:
        opens = payload.first - tracking.EARLIEST_BEFORE
        if days.day_of(await context.db.now()) < opens:
            raise Invalid.at("from", f"is more than 30 days ahead, so OKTE would ignore it. Send it from {opens} on")
        closes = days.bounds(payload.first - tracking.LATEST_BEFORE)[1]
        return replace(await super().plan(context, payload), day=payload.first, deadline=closes)

    @override
    async def prepare(self, context: Context, payload: ChangeRequest) -> ChangeProgress:
        known = await records.listing(context.db, context.participant_name, payload.point, None, _MOST_KNOWN_BEFORE)
        return ChangeProgress(known_before=[stored.change.id for stored in known])

    @override
    def parse(self, reply: xml.Element) -> Aperak:
        return _VerdictWithChanges(**dict(super().parse(reply)), changes=documents.read_all(reply))

    @override
    async def store(self, context: Context, job: Job[ChangeRequest, ChangeProgress], reply: Aperak) -> Outcome:
        outcome = await super().store(context, job, reply)
        changes = reply.changes if isinstance(reply, _VerdictWithChanges) else []
        if outcome.state in ("rejected", "queued") or not changes:
            return outcome
        await tracking.learn(context, changes[0])
        return replace(outcome, result=CreatedChange(document_number=job.reference, id=changes[0].id))


class ResponseProgress(IsomWriteProgress):
    """What an approval or objection remembers."""

    # The characteristic's id and our answer's code, as they were configured when the job was made.
    consent: tuple[str, str] | None = None


class RespondToChange(IsomWrite[Response, ResponseProgress]):
    """Approve or object to a change of balance group, within three days."""

    kind, service, method = "isom.balance_group_change_response", POINTS_SERVICE, "ApproveBalanceGroupChange"
    model, progress, roles = Response, ResponseProgress, SELLERS

    @override
    def about(self, job: Job[Response, ResponseProgress]) -> str:
        if job.raw:
            return super().about(job)
        return f"{super().about(job)}, {'approval' if job.payload.answer == 'approve' else 'objection'}"

    @override
    async def plan(self, context: Context, payload: Response) -> Plan[ResponseProgress]:
        configured = context.settings.metering.balance_group_changes
        if not (configured.consent_id and configured.approve_code):
            raise Conflict("setting_missing", _NO_CONSENT_CODES)
        object_code = str(1 - int(configured.approve_code))
        code = configured.approve_code if payload.answer == "approve" else object_code
        plan = self.plan_for_point(context, payload, ResponseProgress(consent=(configured.consent_id, code)))

        stored = await records.get(context.db, context.participant_name, payload.id)
        if stored is None:
            return plan  # OKTE may have told us by e-mail
        if stored.change.point != payload.point:
            raise Invalid.at("point", f"is not that of change {payload.id}, which is about {stored.change.point}")
        # OKTE may count whole days, and an objection that it would take must not be held back.
        return replace(plan, day=stored.change.first, deadline=days.bounds(days.day_of(stored.latest_limit))[1])

    @override
    def build(self, payload: Response, draft: Draft[ResponseProgress]) -> Content:
        assert draft.progress.consent  # every plan has it
        characteristic, code = draft.progress.consent
        consent = {utilmd.CODED: code}
        if payload.reason:
            consent[utilmd.VALUE] = payload.reason
        return payload.document(draft, {utilmd.characteristic(characteristic): consent})

    @override
    async def ended(self, context: Context, job: Job[Response, ResponseProgress]) -> None:
        if job.state != "succeeded" or job.raw:
            return
        answer: OurAnswer = "approved" if job.payload.answer == "approve" else "objected"
        if stored := await records.note_answer(context.db, context.participant_name, job.payload.id, answer):
            tracking.announce(context, stored)

    async def jobs_for(self, context: Context, change: ChangeTerms) -> list[Job[Response, ResponseProgress]]:
        """Returns the jobs that answer a change, oldest first. One that was sent as XML is not among them."""
        on_point = await jobs.on_key(context.db, point_key(context, change.point))
        answers = (self.typed(job) for job in on_point if job.kind == self.kind and not job.raw)
        return [job for job in answers if job.payload.id == change.id]


RESPOND = RespondToChange()
OPERATIONS: list[AnyOperation] = [CreateChange(), RESPOND, GET]

"""Asking for, answering and looking up changes of balance group (ISOM 2.24, sections 4.36 and 4.37)."""

from dataclasses import replace
from datetime import datetime
from typing import Any

from gateway.engine.operation import AnyOperation, Context, Draft, Plan, Question, Untyped
from gateway.isom.changes import documents, models, records, tracking
from gateway.isom.edifact import utilmd
from gateway.isom.edifact.aperak import Aperak
from gateway.isom.operations import POINTS_SERVICE, SELLERS, IsomReply, IsomWrite, SentDocument
from gateway.isom.paging import records as pages
from gateway.isom.paging.operations import PagedRead, ReplyPage, utilmd_pages
from gateway.market import days
from gateway.market.errors import Conflict, Invalid
from gateway.soap import xml
from gateway.store.jobs.models import Job, Outcome

_NO_CONSENT_CODES = (
    "OKTE's specification does not say how message 736 states consent, and a guess could approve what you object to. "
    "Ask OKTE for the CHARACTERISTIC_ID of the consent and for which of 0 and 1 approves, and set consent_id and "
    "approve_code in [metering.balance_group_changes]. Until then, respond in OKTE's portal."
)


class Created(SentDocument):
    id: str | None = None  # where the reply has it; otherwise a notification brings it


class _WithChanges(Aperak):
    changes: list[models.Change]


def _changes(reply: xml.Element) -> list[models.Change]:
    return [change for each in xml.children(reply, "UTILMD") for change in documents.read(each)]


class GetChanges(PagedRead[models.ChangeFilter]):
    """Look up changes of balance group."""

    kind, service, method = "isom.balance_group_changes_get", POINTS_SERVICE, "GetBalanceGroupChange"
    model, result, roles = models.ChangeFilter, models.Changes, SELLERS

    def items(self, reply: xml.Element) -> list[ReplyPage]:
        return utilmd_pages(reply, _changes(reply))

    async def finish(self, context: Context, job: Job) -> dict[str, Any]:
        for item in sorted(await pages.items(context.db, job.id, None), key=lambda each: str(each["id"])):
            await tracking.learn(context, models.Change.model_validate(item), listed=True)
        return {}

    async def ended(self, context: Context, job: Job) -> None:
        await super().ended(context, job)
        whole = not job.raw and not any(job.stored_payload.values())
        if whole and (job.state == "succeeded" or job.notes.get("no_data")):
            await records.note_listing(context.db, context.participant_name, job.created_at.replace(microsecond=0))


class CreateChange(IsomWrite[models.ChangeRequest]):
    """Ask to move a point to another balance group, 9 to 30 days ahead."""

    kind, service, method = tracking.CREATE, POINTS_SERVICE, "CreateBalanceGroupChange"
    model, result, roles = models.ChangeRequest, Created, SELLERS

    async def plan(self, context: Context, request: models.ChangeRequest) -> Plan[Any]:
        opens = request.first - tracking.EARLIEST_BEFORE
        if days.day_of(await context.db.now()) < opens:
            raise Invalid.at("from", f"is more than 30 days ahead, so OKTE would ignore it. Send it from {opens} on")
        closes = days.bounds(request.first - tracking.LATEST_BEFORE)[1]
        return replace(await super().plan(context, request), day=request.first, deadline=closes)

    def parse(self, reply: xml.Element) -> Aperak:
        return _WithChanges(**dict(super().parse(reply)), changes=_changes(reply))

    async def store(self, context: Context, job: Job, reply: Aperak) -> Outcome:
        outcome = await super().store(context, job, reply)
        if outcome.state in ("rejected", "queued") or not (isinstance(reply, _WithChanges) and reply.changes):
            return outcome
        await tracking.learn(context, reply.changes[0])
        return replace(outcome, result=Created(document_number=job.reference, id=reply.changes[0].id))

    def question(self, job: Job) -> Question | None:
        return None if job.raw else Question(GET, models.ChangeFilter(point=job.stored_payload["point"]))

    async def answered(self, context: Context, job: Job, answer: IsomReply[ReplyPage], asked_at: datetime) -> Outcome:
        asked = self.model.model_validate(job.stored_payload)
        wanted = (asked.point, asked.first, asked.balance_group)
        found = [each for page in answer.items for each in page.items if isinstance(each, models.Change)]
        same = [each for each in found if (each.point, each.first, each.balance_group) == wanted]
        # One that we knew before this was sent is an earlier try, which somebody may have objected to.
        new = [each for each in same if each.id not in job.notes["earlier"]]
        for change in new:
            await tracking.learn(context, change)
        return self.read_back(job, held=bool(new))

    async def prepare(self, context: Context, request: models.ChangeRequest) -> Untyped:
        rows = await records.listing(context.db, context.participant_name, request.point, None, 100)
        return Untyped.model_validate({"earlier": [row["change"]["id"] for row in rows]})


class Respond(IsomWrite[models.Response]):
    """Approve or object to a change of balance group, within three days."""

    kind, service, method = "isom.balance_group_change_response", POINTS_SERVICE, "ApproveBalanceGroupChange"
    model, roles = models.Response, SELLERS

    async def plan(self, context: Context, request: models.Response) -> Plan[Any]:
        known = context.settings.metering.balance_group_changes
        if not (known.consent_id and known.approve_code):
            raise Conflict("setting_missing", _NO_CONSENT_CODES)
        code = known.approve_code if request.answer == "approve" else str(1 - int(known.approve_code))
        plan = await super().plan(context, request)
        plan.notes["consent"] = [known.consent_id, code]
        if not (row := await records.get(context.db, context.participant_name, request.id)):
            return plan  # OKTE may have told us by e-mail
        change = models.Change.model_validate(row["change"])
        if change.point != request.point:
            raise Invalid.at("point", f"is not that of change {request.id}, which is about {change.point}")
        # OKTE may count whole days, and an objection that it would take must not be held back.
        return replace(plan, day=change.first, deadline=days.bounds(days.day_of(row["respond_by"] + row["leeway"]))[1])

    def build(self, request: models.Response, draft: Draft) -> dict[str, Any]:
        id, code = draft.notes["consent"]
        consent = {utilmd.CODED: code} | ({utilmd.VALUE: request.reason} if request.reason else {})
        return request.document(draft, {utilmd.characteristic(id): consent})

    async def ended(self, context: Context, job: Job) -> None:
        if job.state == "succeeded" and job.stored_payload:
            answer = {"approve": "approved", "object": "objected"}[job.stored_payload["answer"]]
            if row := await records.note_answer(context.db, context.participant_name, job.stored_payload["id"], answer):
                tracking.announce(context, row)


GET, RESPOND = GetChanges(), Respond()
OPERATIONS: list[AnyOperation] = [CreateChange(), RESPOND, GET]

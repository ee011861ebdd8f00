"""Lists what needs a person, and takes dismissals."""

from datetime import timedelta
from typing import Annotated

from pydantic import Field, StringConstraints

from gateway.backoffice.attention import listing, records, slots
from gateway.backoffice.attention.models import AttentionItem, UnsettledJob
from gateway.market import days
from gateway.market.errors import Conflict
from gateway.market.types import Model, Moment
from gateway.store import audit
from gateway.web.answers import Page
from gateway.web.problems import Problem
from gateway.web.requests import Query, Request, not_found
from gateway.web.routing import Routes

routes = Routes("Running")

_KEPT_BEYOND = timedelta(days=30)  # the last moment at which a dismissed concern could be found


class Attention(Page[AttentionItem]):
    """All that needs a person. One page has it all."""

    as_of: Moment


class Unsettled(Page[UnsettledJob]):
    """A day's requests that are not settled. One page has them all."""


class Dismissal(Model):
    """How an item was dealt with."""

    note: Annotated[str, StringConstraints(strip_whitespace=True)] = Field(
        default="", max_length=1000, examples=["Entered in the portal."]
    )


@routes.get("/v1/attention", scope="read", large=True)
async def list_attention(request: Request[Query]) -> Attention:
    """List what needs a person.

    The nearest gate comes first, and things with a like cause are one item.
    """
    async with request.session() as db:
        now = await db.now()
        groups = await listing.groups(request.engine, db, request.reach, now)
    return Attention(items=[group.item for group in groups], next=None, as_of=now)


def may_dismiss(request: Request[Query], item: AttentionItem) -> bool:
    """Whether an item can be dismissed, and by this token. What concerns all participants needs a token for all."""
    has_scope = item.dismiss_scope is not None and bool({item.dismiss_scope, "admin"} & set(request.token.scopes))
    reached = request.token.participants
    is_for_all = reached is None or set(reached) == set(request.engine.settings.participants)
    return has_scope and (item.participant is not None or is_for_all)


@routes.post(
    "/v1/attention/{item}/dismiss",
    scope=["orders", "schedules", "metering", "remit", "admin"],
    statuses=[409],
    path_types={"item": Annotated[str, Field(description="The item's `id`.")]},
)
async def dismiss(request: Request[Query], body: Dismissal) -> AttentionItem:
    """Take an item off the list, since it has been dealt with.

    It needs `read`, and the item's `dismiss_scope` or `admin`. An item that has changed has another id, so nobody
    dismisses what they have not seen.
    """
    request.require("read")
    async with request.transaction() as tx:
        now = await tx.now()
        groups = await listing.groups(request.engine, tx, request.reach, now)
        group = next((group for group in groups if group.item.id == request.http.match_info["item"]), None)
        if group is None:
            raise not_found("such item any more: it has gone, or it has changed")
        item, concerns = group
        if item.dismiss_scope is None:
            raise Conflict("wrong_state", "This item cannot be dismissed. It goes when its cause does.")
        request.require("admin" if "admin" in request.token.scopes else item.dismiss_scope)
        if not may_dismiss(request, item):
            raise Problem(403, "participant_forbidden", "It concerns every participant, and the token reaches fewer.")
        last = max([now, *(days.bounds(concern.day)[1] for concern in concerns if concern.day)])
        if await records.dismiss(tx, [concern.key for concern in concerns], last + _KEPT_BEYOND):
            subject, job_id = f"{item.text} {body.note}".strip(), item.jobs[0].id if len(item.jobs) == 1 else None
            await audit.record(tx, request.token.name, "attention.dismiss", item.participant, subject, job_id)
    return item


@routes.get("/v1/days/{day}/unsettled", scope="read")
async def list_unsettled(request: Request[Query]) -> Unsettled:
    """List a day's orders and schedules that are not settled.

    They are open, or went wrong with nothing in force since. So what is in force may not be what was last asked for.
    """
    async with request.session() as db:
        items = await slots.unsettled(request.engine, db, request.participant, request.day)
    return Unsettled(items=items, next=None)

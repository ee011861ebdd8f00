"""Lets an admin free a webhook or an alert channel that is stuck on an event."""

from typing import Annotated

from pydantic import Field

from gateway.market.errors import Conflict
from gateway.market.types import Model
from gateway.notify import event_delivery, service
from gateway.store import audit
from gateway.store.subscribers import SubscriberStatus
from gateway.web.problems import Problem
from gateway.web.requests import Query, Request, not_found
from gateway.web.routing import Routes

routes = Routes("Running")

_Name = Annotated[str, Field(description="As `GET /v1/status` shows it.")]


class Skip(Model):
    """The event to skip. It is named, so that a repeated request does not skip the next one too."""

    event_id: int = Field(strict=True, ge=1, lt=2**63, examples=[17])


@routes.post("/v1/deliveries/{name}/skip", scope="admin", path_types={"name": _Name}, statuses=[409])
async def skip(request: Request[Query], body: Skip) -> SubscriberStatus:
    """Skip the event that a webhook or an alert channel is stuck on.

    It never gets that event, and goes on with the next.
    """
    name, reach = request.http.match_info["name"], request.reach
    named = (subscriber for subscriber in service.configured(request.engine.settings) if subscriber.name == name)
    subscriber = next((subscriber for subscriber in named if subscriber.concerns(reach)), None)
    if not subscriber:
        raise not_found("webhook or alert channel of that name. GET /v1/status lists them")
    serves_only_ours = subscriber.participants and set(subscriber.participants) <= set(reach)
    if not (request.reaches_all or serves_only_ours):
        raise Problem(403, "participant_forbidden", f"{name} also serves participants that the token does not reach.")
    async with request.transaction() as tx:
        skipped = await event_delivery.skip(tx, subscriber, body.event_id, request.token.name)
        for participant in subscriber.audience if skipped else ():
            await audit.record(tx, request.token.name, "delivery.skip", participant, f"event {body.event_id} to {name}")
        (status,) = await service.views(tx, [subscriber])
    if not skipped:
        state = f"is stuck on event {status.stuck_on}" if status.stuck_on else "is not stuck"
        raise Conflict("not_stuck", f"Event {body.event_id} was not skipped: {name} {state}.")
    return status

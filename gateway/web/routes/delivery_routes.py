"""/v1/deliveries: what an admin does about a webhook or an alert channel that is stuck."""

from typing import Annotated, Any

from pydantic import Field

from gateway.market.errors import Conflict
from gateway.market.types import Model, validated
from gateway.notify import event_delivery, service
from gateway.web.problems import Problem
from gateway.web.requests import Query, Request, Route, not_found


class Skip(Model):
    """Names the event, so that a repeated request does not skip the next one too."""

    event_id: Annotated[int, Field(strict=True, ge=1, lt=2**63)]


async def skip(call: Request[Query]) -> Any:
    name, settings = call.http.match_info["name"], call.engine.settings
    event_id = validated(Skip, await call.json()).event_id
    known = (each for each in service.configured(settings) if each.concerns(call.reach))
    if not (subscriber := next((each for each in known if each.name == name), None)):
        raise not_found("webhook or alert channel of that name. GET /v1/status lists them")
    if not (call.reaches_all or (subscriber.participants and set(subscriber.participants) <= set(call.reach))):
        raise Problem(403, "participant_forbidden", f"{name} also serves participants that the token does not reach.")
    async with call.transaction() as tx:
        skipped = await event_delivery.skip(tx, subscriber, event_id, call.token.name)
        (view,) = await service.views(tx, [subscriber])
    if not skipped:
        state = f"is stuck on event {view.stuck_on}" if view.stuck_on else "is not stuck"
        raise Conflict("not_stuck", f"Event {event_id} was not skipped: {name} {state}.")
    return view


ROUTES = [Route("POST", "/v1/deliveries/{name}/skip", "admin", skip)]

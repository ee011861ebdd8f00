"""An order or a schedule between its sheet and its job: reads it, previews it, and sends it."""

from dataclasses import replace
from typing import Literal

from pydantic import JsonValue

from gateway.console import differences, submitting
from gateway.console.declaring import Values, asking
from gateway.console.forms import Upload
from gateway.engine import intake
from gateway.engine.operation import AnyOperation
from gateway.isot.orders import comparison
from gateway.isot.orders import routes as order_routes
from gateway.isot.orders.models import SIDES, DayOrders, OrderRequest
from gateway.isot.orders.operations import UPLOAD
from gateway.iszo.schedules import routes as schedule_routes
from gateway.iszo.schedules.models import ScheduleRequest, Schedules
from gateway.iszo.schedules.operations import OWN
from gateway.market.types import Day, Model, validated
from gateway.spreadsheets.options import Source
from gateway.store.jobs.models import Job
from gateway.web.headers import ETAG
from gateway.web.requests import Query, Refreshable, Request

What = Literal["buy", "sell", "day-ahead", "intraday"]
NAMES: dict[What, str] = {
    "buy": "Buy order",
    "sell": "Sell order",
    "day-ahead": "Day-ahead schedule",
    "intraday": "Intraday schedule",
}


def operation_of(what: What) -> AnyOperation:
    """Returns the operation that sends it."""
    return UPLOAD if what in SIDES else OWN


def allowed(request: Request[Query], participant: str, what: What) -> Request[Query]:
    """Returns the request for that participant. Refuses a token that the route would refuse."""
    request = replace(request, query=Query(participant=participant))
    submitting.require(request, operation_of(what))
    return request


class Target(Model):
    """What a sheet is to become."""

    participant: str
    what: What
    day: Day


class Draft(Model):
    """What was read from a sheet. The preview's form carries it, so that just what was shown is sent."""

    target: Target
    file_name: str
    source: Source
    body: JsonValue  # as an app would send it
    etag: str = ""  # of what was in force beside it

    def for_intake(self) -> intake.JsonBody:
        """Returns its body, with what the route's path would add."""
        what, day = self.target.what, self.target.day.isoformat()
        return intake.JsonBody(self.body, {"day": day} | ({"side": what, "withdraw": False} if what in SIDES else {}))


async def read(request: Request[Query], target: Target, file: Upload, options: dict[str, object]) -> Draft:
    """Reads a sheet as its route does, with these of the route's parameters. Raises Invalid."""
    request = allowed(request, target.participant, target.what)
    if target.what in SIDES:
        for_order = asking(request, validated(order_routes.OrderQuery, options), day=target.day, side=target.what)
        body, source = await order_routes.read_sheet(for_order, file.content)
    else:
        query = validated(schedule_routes.ScheduleQuery, options | {"intraday": target.what == "intraday"})
        body, source = await schedule_routes.read_sheet(asking(request, query, day=target.day), file.content)
    return Draft(target=target, file_name=file.name, source=source, body=body)


async def preview(request: Request[Query], draft: Draft) -> Values:
    """Checks a draft as sending would, and shows it beside what is in force. Its `draft` has the ETag of that."""
    request, day = allowed(request, draft.target.participant, draft.target.what), draft.target.day
    new = await submitting.check(request, operation_of(draft.target.what), draft.for_intake())
    if isinstance(new.payload, OrderRequest):
        orders = await order_routes.get_orders(asking(request, Refreshable(), day=day))
        assert isinstance(orders, DayOrders)
        order, side = new.payload, orders.on(new.payload.side)
        compared = comparison.compare(day, order, side.in_force.as_order() if side.in_force else None)
        shown = await request.in_thread(differences.of_order, day, order.side, order, compared)
        values, newest = {"order": shown, "side": side, "comment": order.comment}, side.job
    else:
        query = schedule_routes.SchedulesQuery(versions=False)
        schedules = await schedule_routes.get_schedules(asking(request, query, day=day))
        assert isinstance(schedules, Schedules) and isinstance(new.payload, ScheduleRequest)
        names = request.engine.settings.counterparties
        schedule = await request.in_thread(differences.of_schedule, new.payload, schedules.in_force, names)
        values, newest = {"order": None, "schedule": schedule, "in_force": schedules.in_force}, schedules.job
    async with request.session() as db:
        now = await db.now()
    return values | {
        "draft": draft.model_copy(update={"etag": request.answer_head.headers[ETAG.name]}),  # the handler has set it
        "newest": newest,
        "gate": new.deadline,
        "seconds_left": new.deadline and (new.deadline - now).total_seconds(),
        "needs_approval": new.approval_needed is not None,
    }


async def send(request: Request[Query], draft: Draft, key: str) -> Job:
    """Commits a draft's job, once for a key. Raises Changed if somebody has sent something since its preview."""
    request = allowed(request, draft.target.participant, draft.target.what)
    return await submitting.submit(request, operation_of(draft.target.what), draft.for_intake(), key, draft.etag)

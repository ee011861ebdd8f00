"""Serves /v1/standing-schedules."""

from gateway.iszo.standing.models import StandingSchedule, StandingScheduleView
from gateway.iszo.standing.subject import STANDING
from gateway.web import standing
from gateway.web.answers import Page, Table
from gateway.web.requests import Query, Request
from gateway.web.routing import Routes

routes = Routes("Trading")

_ONE = "/v1/standing-schedules/{name}"
handlers = standing.Handlers(STANDING, StandingScheduleView)


class StandingSchedulePage(Page[StandingScheduleView]):
    """A page of standing schedules."""


@routes.put(_ONE, scope="schedules", path_types=standing.PATH_TYPES, statuses=[409])
async def put_standing_schedule(request: Request[standing.SetQuery], body: StandingSchedule) -> StandingScheduleView:
    """Set a standing schedule.

    It is sent shortly before the gate of each of its days for which nobody has sent a day-ahead schedule.
    """
    return await handlers.put(request, body)


@routes.get(_ONE, scope="read", path_types=standing.PATH_TYPES, large=True)
async def get_standing_schedule(request: Request[standing.VersionQuery]) -> StandingScheduleView:
    """Get a standing schedule."""
    return await handlers.get(request)


@routes.delete(_ONE, scope="schedules", path_types=standing.PATH_TYPES)
async def remove_standing_schedule(request: Request[Query]) -> None:
    """Remove a standing schedule.

    What it has already sent stays in force at OKTE.
    """
    await handlers.remove(request)


@routes.get("/v1/standing-schedules", scope="read", tables=True, large=True)
async def list_standing_schedules(request: Request[standing.ListQuery]) -> StandingSchedulePage | Table:
    """List standing schedules."""
    if request.wants_table:
        return handlers.table(request)
    return StandingSchedulePage(**dict(await handlers.page(request)))

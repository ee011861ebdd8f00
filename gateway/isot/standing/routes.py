"""Serves /v1/standing-orders."""

from gateway.isot.standing.models import StandingOrder, StandingOrderView
from gateway.isot.standing.subject import STANDING
from gateway.web import headers, standing
from gateway.web.answers import Page, Table
from gateway.web.requests import Query, Request
from gateway.web.routing import Routes

routes = Routes("Trading")

_ONE = "/v1/standing-orders/{name}"
handlers = standing.Handlers(STANDING, StandingOrderView)


class StandingOrderPage(Page[StandingOrderView]):
    """A page of standing orders."""


@routes.put(
    _ONE, scope="orders", path_types=standing.PATH_TYPES, statuses=[202, 409], answer_headers=[headers.LOCATION]
)
async def put_standing_order(request: Request[standing.SetQuery], body: StandingOrder) -> StandingOrderView:
    """Set a standing order.

    It is sent shortly before the gate of each of its days on which nobody has bid on its side. One that needs approval
    gets a 202, and the version before it stays in force until `approval_job` is approved.
    """
    return await handlers.put(request, body)


@routes.get(_ONE, scope="read", path_types=standing.PATH_TYPES, large=True)
async def get_standing_order(request: Request[standing.VersionQuery]) -> StandingOrderView:
    """Get a standing order."""
    return await handlers.get(request)


@routes.delete(_ONE, scope="orders", path_types=standing.PATH_TYPES)
async def remove_standing_order(request: Request[Query]) -> None:
    """Remove a standing order.

    What it has already sent stays in force at OKTE.
    """
    await handlers.remove(request)


@routes.get("/v1/standing-orders", scope="read", tables=True, large=True)
async def list_standing_orders(request: Request[standing.ListQuery]) -> StandingOrderPage | Table:
    """List standing orders."""
    if request.wants_table:
        return handlers.table(request)
    return StandingOrderPage(**dict(await handlers.page(request)))

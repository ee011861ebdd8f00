"""Serves /v1/capacities."""

from gateway.isot.capacities.models import Capacities
from gateway.isot.capacities.operations import DOWNLOAD
from gateway.isot.models import DayRequest
from gateway.isot.records import StoredPublication, load_publication
from gateway.isot.routes import not_published
from gateway.market.types import Moment
from gateway.web.refreshing import ask_okte
from gateway.web.requests import Refreshable, Request
from gateway.web.routing import Routes

routes = Routes("Trading")


class DayCapacities(Capacities):
    """A day's capacities for market coupling, and when OKTE was asked for them."""

    as_of: Moment


@routes.get("/v1/capacities/{day}", scope="read", tables=True, large=True)
async def get_capacities(request: Request[Refreshable]) -> DayCapacities:
    """Get cross-border capacities.

    OKTE is asked if none are stored.
    """
    stored = await _stored(request)
    if request.query.refresh or stored is None:  # nothing else fetches them
        await ask_okte(request, DOWNLOAD, DayRequest(day=request.day))
        stored = await _stored(request)
    if stored is None:
        raise not_published(request, "capacities")
    return DayCapacities(**dict(stored.content), as_of=stored.as_of)


async def _stored(request: Request[Refreshable]) -> StoredPublication[Capacities] | None:
    async with request.session() as db:
        return await load_publication(request.context(db, "isot"), request.day, "capacities", Capacities)

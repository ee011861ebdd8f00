"""Has OKTE list each participant's points once a day."""

from datetime import date

from gateway.config import Settings
from gateway.engine import queueing
from gateway.engine.system import Daily
from gateway.isom.operations import entitled
from gateway.isom.points.lookup import GET
from gateway.isom.points.models import PointFilter
from gateway.isom.portfolio import listing
from gateway.store.database import Session


def daily_listing(settings: Settings) -> Daily:
    """Returns the daily listing, for each participant whose points OKTE can list."""

    async def create(tx: Session, settings: Settings, _: date) -> None:
        for context in entitled(tx, settings, GET):
            if listing.filters(context.participant):
                await queueing.add(context, GET, PointFilter(), quiet=True)

    return Daily(GET.kind, settings.metering.pull_at, create, None)

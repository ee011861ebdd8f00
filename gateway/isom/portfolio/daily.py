"""The daily listing."""

from datetime import date

from gateway.config import Settings
from gateway.engine import intake
from gateway.engine.system import Daily
from gateway.isom.calls import entitled
from gateway.isom.points.models import PointFilter
from gateway.isom.points.operations import GET
from gateway.isom.portfolio.upkeep import may_list
from gateway.store.database import Session


def daily_listing(settings: Settings) -> Daily:
    async def create(tx: Session, settings: Settings, _: date) -> None:
        for context in entitled(tx, settings, GET):
            if may_list(context.participant):
                await intake.submit(context, GET, PointFilter(), quiet=True)

    return Daily(GET.kind, settings.metering.pull_at, create, None)

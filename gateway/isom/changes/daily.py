"""Lists the changes of balance group once a day, since a notification can be lost and silence is consent."""

from datetime import date

from gateway.config import Settings
from gateway.engine import queueing
from gateway.engine.system import Daily
from gateway.isom.changes.lookup import GET
from gateway.isom.changes.models import ChangeFilter
from gateway.isom.operations import entitled
from gateway.store.database import Session


def daily_changes(settings: Settings) -> Daily:
    """Returns the daily listing of changes, for each participant that can be party to one."""

    async def create(tx: Session, settings: Settings, _: date) -> None:
        for context in entitled(tx, settings, GET):
            await queueing.add(context, GET, ChangeFilter(), quiet=True)

    return Daily(GET.kind, settings.metering.pull_at, create, None)

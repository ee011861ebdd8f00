"""The events about ISOM's feed."""

from gateway.isom.processes.models import FeedEntry
from gateway.store.event_data import EventData, WarningData


class ProcessFinished(FeedEntry, EventData):
    """ISOM has finished a process, such as a settlement run. It is a warning if the process failed."""

    event_type = "process.finished"
    can_alert = True


class FeedUnavailable(WarningData):
    """ISOM's feed could not be read several times in a row."""

    event_type = "feed.unavailable"

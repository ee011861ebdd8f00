"""The events that OKTE's reports on a schedule raise."""

from datetime import date

from gateway.iszo.matching.models import Mismatch
from gateway.iszo.models import Process
from gateway.market.reasons import Reason
from gateway.store.event_data import EventData, WarningData


class ScheduleMismatch(WarningData):
    """A schedule does not match that of a counterparty."""

    event_type = "schedule.mismatch"
    day: date
    process: Process
    version: int | None = None
    items: list[Mismatch]


class ScheduleConfirmed(EventData):
    """OKTE has confirmed a position. It is a warning if OKTE has changed or rejected anything."""

    event_type = "schedule.confirmed"
    can_alert = True
    day: date
    process: Process
    version: int | None
    final: bool
    reasons: list[Reason]

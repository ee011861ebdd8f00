"""The events about changes of balance group."""

from pydantic import Field

from gateway.isom.changes.models import GroupChange
from gateway.store.event_data import EventData, WarningData


class ChangeUpdated(GroupChange, EventData):
    """A change of balance group is new or has changed. It is a warning when another party's request first comes."""

    event_type = "balance_group_change.updated"
    can_alert = True
    message: str | None = Field(
        default=None, description="In a warning: what happens, and by when to object", exclude_if=lambda text: not text
    )


class ChangeUnanswered(WarningData, GroupChange):
    """The time to object to a change is running out, and silence is consent. The last warning is critical."""

    event_type = "balance_group_change.unanswered"

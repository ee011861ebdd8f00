"""The base of what an event tells."""

from typing import ClassVar, Literal

from pydantic import Field
from pydantic.json_schema import SkipJsonSchema

from gateway.market.types import Model

Severity = Literal["info", "warning", "critical"]


class EventData(Model):
    """An event's `data`. Each type of event is a subclass, from which the API's description is made."""

    event_type: ClassVar[str]
    can_alert: ClassVar[bool] = False  # some events of this type are warnings, so it needs advice and a runbook entry
    severity: SkipJsonSchema[Severity] = Field(default="info", exclude=True)  # stored beside the data

    def type_name(self) -> str:
        """Returns the event's type."""
        return self.event_type


class WarningData(EventData):
    """An event that a person should hear of."""

    can_alert = True
    severity: SkipJsonSchema[Severity] = Field(default="warning", exclude=True)
    message: str = Field(description="What happened, and what to do")


class CriticalData(WarningData):
    """An event on which a person must act now."""

    severity: SkipJsonSchema[Severity] = Field(default="critical", exclude=True)


def declared(base: type[EventData] = EventData) -> list[type[EventData]]:
    """Returns the model of every type of event whose module has been imported."""
    below = (model for subclass in base.__subclasses__() for model in declared(subclass))
    return list(dict.fromkeys([*([base] if "event_type" in vars(base) else []), *below]))

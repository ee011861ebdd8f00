"""The events about subscribers, certificates and clocks."""

from typing import Literal

from pydantic import Field

from gateway.market.types import Moment
from gateway.store.event_data import EventData, WarningData

OtherClock = Literal["database", "okte"]


class DeliveryFailing(WarningData):
    """A webhook or an alert channel has not taken an event in several tries."""

    event_type = "delivery.failing"
    to: str = Field(description="Its name")
    event_id: int | None = Field(default=None, description="Absent from an event that an earlier release raised")


class DeliverySkipped(EventData):
    """An admin has moved a webhook or an alert channel past the event that it was stuck on."""

    event_type = "delivery.skipped"
    to: str = Field(description="Its name")
    event_id: int
    by: str = Field(description="The token's name")


class CertificateExpiring(WarningData):
    """A certificate in use expires soon, or has expired. It is critical from the last day on."""

    event_type = "certificate.expiring"
    use: Literal["participant", "listener", "okte"]
    names: list[str] = Field(description="The participant, the listeners or OKTE's systems that use it")
    subject: str
    fingerprint: str = Field(description="SHA-256")
    expires_at: Moment
    threshold_days: int = Field(description="30, 7 or 1 days are left, or 0 once it has expired")


class ClockDrift(WarningData):
    """A gateway's clock differs from the database's or from OKTE's. It is critical from two minutes on."""

    event_type = "clock.drift"
    machine: str
    against: OtherClock
    seconds_ahead: int = Field(description="Negative if the machine's clock is behind")

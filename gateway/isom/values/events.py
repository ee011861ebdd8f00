"""The events about meter values."""

from datetime import date
from typing import Annotated, Self
from uuid import UUID

from pydantic import Field

from gateway.isom.values.models import DaySeries
from gateway.market.types import TrimmedFigure
from gateway.store.event_data import EventData, WarningData

_Energy = Annotated[TrimmedFigure | None, Field(exclude_if=lambda kwh: kwh is None)]


class MeterCorrected(EventData):
    """A point's values of a day have changed. The energies are left out unless both versions have one."""

    event_type = "meter.corrected"
    point: str
    product: str
    day: date
    version: int
    previous_version: int
    energy_kwh: _Energy = None
    previous_energy_kwh: _Energy = None
    change_kwh: _Energy = None

    @classmethod
    def between(cls, old: DaySeries, new: DaySeries) -> Self:
        """Tells how a series differs from the one that it replaces."""
        event = cls(
            point=new.point, product=new.product, day=new.day, version=new.version, previous_version=old.version
        )
        before, now = old.energy_kwh, new.energy_kwh
        if before is None or now is None:
            return event
        return event.model_copy(update={"energy_kwh": now, "previous_energy_kwh": before, "change_kwh": now - before})


class MeterDoubtful(WarningData):
    """A reply's control total differs from the sum of its values, which are stored all the same."""

    event_type = "meter.doubtful"
    point: str
    message_id: UUID

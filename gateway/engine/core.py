"""The engine as routes, workers and background work share it."""

import asyncio
from collections.abc import Sequence
from dataclasses import dataclass, field
from datetime import date

from gateway.engine.operation import Context
from gateway.engine.runtime import Runtime
from gateway.engine.system import DaySummary, System
from gateway.store.database import Session
from gateway.store.signals import Signals


@dataclass(kw_only=True)
class Engine(Runtime):
    """The runtime, together with the systems that it serves."""

    systems: Sequence[System]
    signals: Signals
    stopped: asyncio.Event = field(default_factory=asyncio.Event)  # no job moves in this process any more

    @property
    def active_systems(self) -> list[System]:
        """The systems that the configuration has a section for, and those that need none."""
        return [system for system in self.systems if system.name in self.connections.endpoints or not system.operations]

    async def day_summaries(self, db: Session, participant: str, day: date) -> list[DaySummary]:
        """Returns each system's part of a participant's day."""
        return [
            await system.day_summary(Context(db, self.settings, participant, system.name), day)
            for system in self.active_systems
            if system.day_summary
        ]

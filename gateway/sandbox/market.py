"""The sandbox's own calendar, its gates, and seeded data with the shape of a real day."""

import math
import random
from dataclasses import dataclass, field
from datetime import UTC, date, datetime, time, timedelta
from decimal import Decimal
from zoneinfo import ZoneInfo

from gateway.sandbox import wire

LOCAL = ZoneInfo("Europe/Bratislava")
_GATES = {"orders": time(11, 45), "schedules": time(13, 30), "schedule_corrections": time(16, 0)}


def today() -> date:
    """Returns today's date in Slovakia."""
    return wire.now().astimezone(LOCAL).date()


def edges(day: date, minutes: int = 15) -> list[datetime]:
    """Returns the start of every period of a day, and the end of the last."""
    moment = datetime.combine(day, time(), LOCAL).astimezone(UTC)
    starts = []
    while moment.astimezone(LOCAL).date() == day:
        starts.append(moment)
        moment += timedelta(minutes=minutes)
    return [*starts, moment]


def _bump(hour: float, peak: float, width: float) -> float:
    return math.exp(-(((hour - peak) / width) ** 2))


def _hours(day: date, minutes: int) -> list[float]:
    return [(local := start.astimezone(LOCAL)).hour + local.minute / 60 for start in edges(day, minutes)[:-1]]


@dataclass
class Market:
    """Holds the gates, and makes up loads and prices that are the same for the same seed."""

    seed: int
    moved_gates: dict[tuple[date, str], datetime] = field(default_factory=dict)

    def gate(self, day: date, name: str) -> datetime:
        """Returns the instant at which a gate closes for a delivery day."""
        return self.moved_gates.get((day, name)) or datetime.combine(day - timedelta(days=1), _GATES[name], LOCAL)

    def is_open(self, day: date, name: str) -> bool:
        """Says whether a gate is still open for a delivery day."""
        return wire.now() < self.gate(day, name)

    def seeded(self, *about: object) -> random.Random:
        """Returns a random generator that depends only on the seed and the arguments."""
        return random.Random(repr((self.seed, *map(str, about))))

    def load(self, point: str, day: date, version: int = 1) -> list[Decimal]:
        """Makes up kW for each quarter-hour: a base, a morning and an evening peak, and less at weekends."""
        size = self.seeded(point).uniform(5, 120)
        noise = self.seeded(point, day, version)
        size *= 0.75 if day.weekday() > 4 else 1
        shape = [0.35 + 0.45 * _bump(hour, 9, 3) + 0.6 * _bump(hour, 18.5, 2.5) for hour in _hours(day, 15)]
        return [Decimal(f"{size * share * noise.uniform(0.92, 1.08):.3f}") for share in shape]

    def prices(self, day: date, minutes: int) -> list[Decimal]:
        """Makes up EUR/MWh for each period: two peaks, and a solar dip that goes below zero on summer weekends."""
        noise = self.seeded("prices", day)
        sun = 15 + 75 * _bump(day.timetuple().tm_yday, 172, 80)
        level = noise.uniform(80, 105) * (0.7 if day.weekday() > 4 else 1)
        shape = [
            35 * _bump(hour, 8, 1.8) + 65 * _bump(hour, 19, 2) - sun * _bump(hour, 13, 2.5)
            for hour in _hours(day, minutes)
        ]
        return [Decimal(f"{level + offset + noise.uniform(-4, 4):.2f}") for offset in shape]

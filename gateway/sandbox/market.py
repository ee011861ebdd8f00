"""The sandbox's own calendar, its gates, and seeded data with the shape of a real day."""

import random
from calendar import monthrange
from dataclasses import dataclass, field
from datetime import UTC, date, datetime, time, timedelta
from decimal import ROUND_HALF_UP, Decimal
from functools import lru_cache
from zoneinfo import ZoneInfo

from gateway.sandbox import sites, wire
from gateway.sandbox.sites import Site, bump

LOCAL = ZoneInfo("Europe/Bratislava")
QUARTER_HOURS_SINCE = date(2025, 10, 1)  # in the day-ahead market
_GATES = {"orders": time(11, 45), "schedules": time(13, 30), "schedule_corrections": time(16, 0)}


def today() -> date:
    """Returns today's date in Slovakia."""
    return wire.now().astimezone(LOCAL).date()


def midnight(day: date) -> datetime:
    """Returns the instant at which a day starts, in UTC."""
    return datetime.combine(day, time(), LOCAL).astimezone(UTC)


def month_end(day: date) -> date:
    """Returns the last day of a day's month."""
    return day.replace(day=monthrange(day.year, day.month)[1])


def days(first: date, last: date) -> list[date]:
    """Lists the days of a range, with both ends."""
    return [date.fromordinal(ordinal) for ordinal in range(first.toordinal(), last.toordinal() + 1)]


def rounded(figure: Decimal, places: int) -> Decimal:
    """Rounds half away from zero, as in commerce. The result is never a negative zero."""
    return figure.quantize(Decimal(1).scaleb(-places), ROUND_HALF_UP) + 0


def edges(day: date, minutes: int = 15) -> list[datetime]:
    """Returns the start of every period of a day, and the end of the last."""
    moment = midnight(day)
    starts = []
    while moment.astimezone(LOCAL).date() == day:
        starts.append(moment)
        moment += timedelta(minutes=minutes)
    return [*starts, moment]


@lru_cache(maxsize=512)
def _hours(day: date) -> tuple[float, ...]:
    """Returns the local hour at which each quarter-hour of a day starts."""
    return tuple((local := start.astimezone(LOCAL)).hour + local.minute / 60 for start in edges(day)[:-1])


@dataclass
class Market:
    """Holds the gates, and makes up loads and prices that are the same for the same seed."""

    seed: int
    moved_gates: dict[tuple[date, str], datetime] = field(default_factory=dict)
    sites: dict[str, Site] = field(default_factory=dict)  # by point

    def gate(self, day: date, name: str) -> datetime:
        """Returns the instant at which a gate closes for a delivery day."""
        return self.moved_gates.get((day, name)) or datetime.combine(day - timedelta(days=1), _GATES[name], LOCAL)

    def is_open(self, day: date, name: str) -> bool:
        """Says whether a gate is still open for a delivery day."""
        return wire.now() < self.gate(day, name)

    def seeded(self, *about: object) -> random.Random:
        """Returns a random generator that depends only on the seed and the arguments."""
        return random.Random(repr((self.seed, *map(str, about))))

    def site(self, point: str) -> Site:
        """Returns what stands behind a point. Unless it was registered as something else, that is a small office."""
        return self.sites.get(point) or Site("office", self.seeded(point).uniform(5, 120))

    def load(self, point: str, day: date, version: int = 1) -> list[Decimal]:
        """Makes up the kW that a point takes in each quarter-hour. Each version differs, even on a day of rest."""
        site = self.site(point)
        noise = self.seeded(point, day, version)
        least = site.kw / 1000 if version > 1 else 0
        return [
            Decimal(f"{max(site.offtake(day, hour), least) * noise.uniform(0.92, 1.08):.3f}") for hour in _hours(day)
        ]

    def feed_in(self, point: str, day: date) -> list[Decimal]:
        """Makes up the kW that a solar plant delivers in each quarter-hour. Any other point has no such values."""
        if (site := self.site(point)).profile != "solar":
            return []
        size = site.kw * self.seeded("weather", day).uniform(0.45, 1)
        noise = self.seeded(point, day, "feed-in")
        return [Decimal(f"{size * sites.sunshine(day, hour) * noise.uniform(0.92, 1.08):.3f}") for hour in _hours(day)]

    def prices(self, day: date, minutes: int) -> list[Decimal]:
        """Makes up EUR/MWh for each period. An hour's price is the mean of its quarter-hours'.

        A day has two peaks and a solar dip. The dip goes below zero on summer weekends and each month's first Sunday.
        """
        noise = self.seeded("prices", day)
        sun = 130 if day.weekday() == 6 and day.day <= 7 else 15 + 75 * sites.summer(day)
        level = noise.uniform(80, 105) * (0.7 if day.weekday() > 4 else 1)
        shape = [35 * bump(hour, 8, 1.8) + 65 * bump(hour, 19, 2) - sun * bump(hour, 13, 2.5) for hour in _hours(day)]
        quarters = [Decimal(f"{level + offset + noise.uniform(-4, 4):.2f}") + 0 for offset in shape]
        if minutes == 15:
            return quarters
        return [rounded(sum(quarters[n : n + 4], Decimal(0)) / 4, 2) for n in range(0, len(quarters), 4)]

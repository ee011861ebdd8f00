"""What stands behind a metering point, and how its power moves through a day."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from datetime import date
from typing import Literal

Profile = Literal["office", "factory", "shop", "solar", "households"]
_SATURDAY = 5
_SUNDAY = 6


def bump(position: float, peak: float, width: float) -> float:
    """Returns the height of a bell curve that is 1 at `peak`."""
    return math.exp(-(((position - peak) / width) ** 2))


def summer(day: date) -> float:
    """Returns how much of midsummer a day has, from nearly 0 to 1."""
    return bump(day.timetuple().tm_yday, 172, 80)


def sunshine(day: date, hour: float) -> float:
    """Returns a solar plant's output under a clear sky, as a share of its size. It is exactly 0 at night."""
    noon = 12.7 if 4 <= day.month <= 10 else 11.7  # by the clock, which summer time moves
    from_noon = abs(hour - noon) / (4.2 + 3.6 * summer(day))
    return (0.35 + 0.5 * summer(day)) * math.cos(from_noon * math.pi / 2) if from_noon < 1 else 0


def _office(day: date, hour: float) -> float:
    return (0.35 + 0.45 * bump(hour, 9, 3) + 0.6 * bump(hour, 18.5, 2.5)) * (0.75 if day.weekday() >= _SATURDAY else 1)


def _factory(day: date, hour: float) -> float:
    return 0.9 if day.weekday() < _SATURDAY and 6 <= hour < 22 else 0.45


def _shop(day: date, hour: float) -> float:
    if day.weekday() == _SUNDAY:
        return 0
    return 0.7 + 0.2 * bump(hour, 17, 2) if 7 <= hour < 20 else 0.15


def _solar(day: date, hour: float) -> float:
    return 0 if sunshine(day, hour) else 0.002  # its inverters on standby


def _households(day: date, hour: float) -> float:
    return (0.3 + 0.25 * bump(hour, 7, 1.5) + 0.65 * bump(hour, 19.5, 2.5)) * (1 - 0.25 * summer(day))


_OFFTAKE: dict[Profile, Callable[[date, float], float]] = {
    "office": _office,
    "factory": _factory,
    "shop": _shop,
    "solar": _solar,
    "households": _households,
}


@dataclass(frozen=True)
class Site:
    """A consumer or a plant, with its size in kW."""

    profile: Profile
    kw: float

    def offtake(self, day: date, hour: float) -> float:
        """Returns the kW that it usually takes from the grid at a local hour."""
        return self.kw * _OFFTAKE[self.profile](day, hour)

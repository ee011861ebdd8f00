"""OKTE's public interface: day-ahead prices and the system's imbalance. It needs no account."""

from gateway.config.models import MARKET_DATA
from gateway.engine.system import System, Task
from gateway.marketdata import fetching, pulls, routes

ROUTES = [*routes.routes]


def system(when_final: fetching.WhenFinal) -> System:
    """Returns its jobs and schedules. `when_final` is told of each day whose day-ahead prices have turned final."""
    tasks: dict[str, Task] = {
        fetching.DAY_AHEAD: fetching.FetchDayAhead(when_final),
        fetching.IMBALANCE: fetching.FetchImbalance(),
    }
    return System(MARKET_DATA, tasks=tasks, dailies=pulls.dailies)

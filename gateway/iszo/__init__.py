"""ISZO: schedules and imbalance settlement."""

from pathlib import Path

from gateway.engine.system import System
from gateway.iszo import balancing, glance, guarantee, readings, schedules, status
from gateway.iszo.routes import ROUTES
from gateway.iszo.settlements import pulls

SYSTEM = System(
    "iszo",
    Path(__file__).parent / "wsdl",
    [schedules.OWN, schedules.PLATFORM, schedules.CROSS_BORDER, guarantee.CONTROL, balancing.UPLOAD, status.GET_STATUS],
    dailies=pulls.dailies,
    readers=readings.READERS,
    day_summary=glance.glance,
    catch_up=status.catch_up,
)

__all__ = ["ROUTES", "SYSTEM"]

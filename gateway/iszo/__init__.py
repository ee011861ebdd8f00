"""ISZO: schedules and imbalance settlement."""

from pathlib import Path

from gateway.engine.system import System
from gateway.iszo import schedules, status
from gateway.iszo.routes import ROUTES

SYSTEM = System("iszo", Path(__file__).parent / "wsdl", [schedules.SCHEDULE, status.GET_STATUS])

__all__ = ["ROUTES", "SYSTEM"]

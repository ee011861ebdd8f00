"""ISZO: schedules and imbalance settlement."""

from pathlib import Path

from gateway.engine.system import System
from gateway.iszo import day_summary, readings
from gateway.iszo.balancing import operations as balancing
from gateway.iszo.guarantees import operations as guarantee
from gateway.iszo.schedules import operations as schedules
from gateway.iszo.schedules.routes import ROUTES
from gateway.iszo.settlements import pulls
from gateway.iszo.status import operations as status

SYSTEM = System(
    "iszo",
    Path(__file__).parent / "wsdl",
    [schedules.OWN, schedules.PLATFORM, schedules.CROSS_BORDER, guarantee.CONTROL, balancing.UPLOAD, status.GET_STATUS],
    dailies=pulls.dailies,
    readers=readings.READERS,
    day_summary=day_summary.summarise,
    catch_up=status.catch_up,
)

__all__ = ["ROUTES", "SYSTEM"]

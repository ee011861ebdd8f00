"""ISZO: schedules and imbalance settlement."""

from pathlib import Path

from gateway.engine.system import System
from gateway.iszo import day_summary, readings
from gateway.iszo.balancing import operations as balancing
from gateway.iszo.guarantees import operations as guarantees
from gateway.iszo.matching import routes as matching_routes
from gateway.iszo.schedules import operations as schedules
from gateway.iszo.schedules import routes as schedule_routes
from gateway.iszo.settlements import pulls
from gateway.iszo.settlements import routes as settlement_routes
from gateway.iszo.standing import routes as standing_routes
from gateway.iszo.standing import subject as standing
from gateway.iszo.status import operations as status

SYSTEM = System(
    "iszo",
    Path(__file__).parent / "wsdl",
    [schedules.OWN, schedules.PLATFORM, schedules.CROSS_BORDER, guarantees.CHECK, balancing.UPLOAD, status.GET_STATUS],
    dailies=pulls.dailies,
    readers=readings.READERS,
    day_summary=day_summary.summarise,
    day_summary_model=day_summary.SchedulesSummary,
    catch_up=status.catch_up,
)

STANDING = standing.STANDING

ROUTES = [*schedule_routes.routes, *standing_routes.routes, *matching_routes.routes, *settlement_routes.routes]

"""ISOT, the day-ahead market: orders, the auction's results with their evaluations, and cross-border capacities."""

from functools import partial
from pathlib import Path

from gateway.engine.standing import setting
from gateway.engine.system import System
from gateway.isot import day_summary, readings, review
from gateway.isot.capacities import operations as capacity_operations
from gateway.isot.capacities import routes as capacity_routes
from gateway.isot.orders import operations as order_operations
from gateway.isot.orders import read_back
from gateway.isot.orders import routes as order_routes
from gateway.isot.results import operations as result_operations
from gateway.isot.results import range_routes
from gateway.isot.results import routes as result_routes
from gateway.isot.standing import routes as standing_routes
from gateway.isot.standing import subject as standing

STANDING = standing.STANDING

SYSTEM = System(
    "isot",
    Path(__file__).parent / "wsdl",
    [
        order_operations.UPLOAD,
        read_back.DOWNLOAD,
        result_operations.DOWNLOAD,
        capacity_operations.DOWNLOAD,
    ],
    tasks={STANDING.approval_kind: partial(setting.apply_approved, STANDING)},
    readers=readings.READERS,
    day_summary=day_summary.summarize,
    day_summary_model=day_summary.AuctionSummary,
    catch_up=read_back.catch_up,
)

ROUTES = [
    *order_routes.routes,
    *standing_routes.routes,
    *review.routes,
    *result_routes.routes,
    *range_routes.routes,
    *capacity_routes.routes,
]

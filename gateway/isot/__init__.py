"""ISOT: the day-ahead market."""

from pathlib import Path

from gateway.engine.system import System
from gateway.isot import day_summary, readings
from gateway.isot.orders import operations as order_operations
from gateway.isot.orders import read_back
from gateway.isot.results import operations as publications
from gateway.isot.routes import ROUTES

SYSTEM = System(
    "isot",
    Path(__file__).parent / "wsdl",
    [order_operations.UPLOAD, read_back.DOWNLOAD, publications.EVALUATIONS, publications.CAPACITIES],
    readers=readings.READERS,
    day_summary=day_summary.glance,
    catch_up=read_back.catch_up,
)

__all__ = ["ROUTES", "SYSTEM"]

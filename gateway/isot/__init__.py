"""ISOT: the day-ahead market."""

from pathlib import Path

from gateway.engine.system import System
from gateway.isot import glance, looks, orders, publications, readings
from gateway.isot.routes import ROUTES

SYSTEM = System(
    "isot",
    Path(__file__).parent / "wsdl",
    [orders.UPLOAD, looks.DOWNLOAD, publications.EVALUATIONS, publications.CAPACITIES],
    readers=readings.READERS,
    day_summary=glance.glance,
    catch_up=looks.catch_up,
)

__all__ = ["ROUTES", "SYSTEM"]

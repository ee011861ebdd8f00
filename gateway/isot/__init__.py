"""ISOT: the day-ahead market."""

from pathlib import Path

from gateway.engine.system import System
from gateway.isot import orders
from gateway.isot.routes import ROUTES

SYSTEM = System("isot", Path(__file__).parent / "wsdl", [orders.UPLOAD, orders.DOWNLOAD])

__all__ = ["ROUTES", "SYSTEM"]

"""Meter values: pulled, imported, stored, served and sent."""

from typing import Any

from gateway.engine.operation import Operation
from gateway.isom.values.mscons import reading
from gateway.isom.values.operations import DOWNLOAD, UPLOAD
from gateway.isom.values.pulls import PULL, daily_pull
from gateway.isom.values.routes import ROUTES

OPERATIONS: list[Operation[Any, Any]] = [UPLOAD, DOWNLOAD]

__all__ = ["OPERATIONS", "PULL", "ROUTES", "daily_pull", "reading"]

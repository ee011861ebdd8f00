"""The ProcessResults feed, in which ISOM announces its runs."""

from gateway.isom.processes.records import status
from gateway.isom.processes.routes import ROUTES
from gateway.isom.processes.watch import WATCH, daily_watch, look

__all__ = ["ROUTES", "WATCH", "daily_watch", "look", "status"]

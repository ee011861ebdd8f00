"""RRM: REMIT reporting to ACER."""

from pathlib import Path

from gateway.engine.system import System
from gateway.rrm import readings
from gateway.rrm.reports import operations, records, routes

SYSTEM = System(
    "rrm",
    Path(__file__).parent / "wsdl",
    operations.OPERATIONS,
    readers=readings.READERS,
    keeps_jobs=records.JOBS_TO_KEEP,
    remove_documents=records.remove_documents,
)

ROUTES = [*routes.routes]

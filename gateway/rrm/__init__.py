"""RRM: REMIT reporting to ACER."""

from pathlib import Path

from gateway.engine.system import System
from gateway.rrm import readings
from gateway.rrm.reports import reads, records, uploads
from gateway.rrm.reports.routes import ROUTES

SYSTEM = System(
    "rrm",
    Path(__file__).parent / "wsdl",
    [*reads.LISTS.values(), *uploads.UPLOADS.values(), *reads.DOWNLOADS.values(), reads.STATUS],
    readers=readings.READERS,
    keeps_jobs=records.ONLY_PROOF,
    remove_documents=records.remove_documents,
)

__all__ = ["ROUTES", "SYSTEM"]

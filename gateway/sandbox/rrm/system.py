"""Wires the services and control routes of the stand-in for RRM."""

from functools import partial
from typing import Any

from typing_extensions import override

from gateway.sandbox.behaviour import Behaviour
from gateway.sandbox.rrm.reports import KINDS, PortalReport, ReceiptForm, Reports, StateChange
from gateway.sandbox.standin import StandIn


class Rrm(StandIn):
    """The stand-in for RRM, with a service for each kind of report."""

    def __init__(self, behaviour: Behaviour) -> None:
        self.reports = reports = Reports(behaviour)
        self.services = {"StatusRequest": {"Get": reports.status}}
        for tag, (service, version) in KINDS.items():
            self.services.setdefault(service, {}).update(
                {
                    f"Upload{version}": partial(reports.upload, tag),
                    f"Download{version}": partial(reports.download, tag),
                    "GetReportIDs": partial(reports.list_ids, service),
                }
            )
        self.controls = {
            "/portal/reports": (PortalReport, reports.file_in_portal),
            "/reports/state": (StateChange, reports.change_state),
            "/reports/receipts": (ReceiptForm, reports.set_receipt_form),
        }

    @override
    def state(self) -> dict[str, Any]:
        return {"reports": self.reports.state()}

"""Lists who changed what."""

import re

from gateway.backoffice.job_names import KINDS
from gateway.console import words
from gateway.console.declaring import Pages, Values, asking
from gateway.console.links import link
from gateway.console.pages.findings import KIND_NAMES
from gateway.console.tables import Cell, Link, Prose, Table
from gateway.store.audit import AuditEntry
from gateway.web.requests import Request
from gateway.web.routes import audit_routes

pages = Pages("Jobs")

ACTIONS = {
    "job.submit": "Submitted",
    "job.approve": "Approved",
    "job.cancel": "Cancelled",
    "job.retry": "Retried",
    "job.resolve": "Resolved",
    "message.reread": "Read a message again",
    "gates.move": "Moved gates",
    "account.pause": "Paused an account",
    "account.resume": "Resumed an account",
    "delivery.skip": "Skipped an event",
    "portfolio.change": "Changed the portfolio",
    "meter_values.import": "Imported meter values",
    "standing_order.set": "Set a standing order",
    "standing_order.approve": "Approved a standing order",
    "standing_order.remove": "Removed a standing order",
    "standing_schedule.set": "Set a standing schedule",
    "standing_schedule.remove": "Removed a standing schedule",
    "attention.dismiss": "Dismissed",
    "finding.accept": "Accepted a finding",
    "database.migrate": "Upgraded the database",
    "database.restore": "Restored the database",
    "database.hold": "Held the database's writes",
}
_SYSTEMS = {name: name.upper() for name in ("isot", "iszo", "isom", "rrm")}
_NAMES: dict[str, str] = {**KINDS, **{str(kind): name for kind, name in KIND_NAMES.items()}, **_SYSTEMS}
_LEADING_CODE = re.compile(r"^\w+(\.\w+)?")
_CHECKSUM = re.compile(r", checksum [0-9a-f]{64}")


@pages.get("audit", template="audit/list", tab="Audit", refresh=30)
async def list_audit(request: Request[audit_routes.AuditFilter]) -> Values:
    """Shows a page of the audit trail, the newest entry first."""
    listed = await audit_routes.list_audit(request)
    assert isinstance(listed, audit_routes.AuditPage)
    whose = ["Participant"] if len(request.reach) > 1 else []

    def row(entry: AuditEntry) -> list[Cell]:
        action = ACTIONS.get(entry.action, words.plain(entry.action))
        subject = _LEADING_CODE.sub(lambda code: _NAMES.get(code[0], code[0]), entry.subject)
        subject = _CHECKSUM.sub("", subject)  # the download has it
        did = Link(action, link(f"jobs/{entry.job_id}")) if entry.job_id else action
        return [entry.at, entry.by, did, *([entry.participant or "all"] if whose else []), subject]

    table = Table(
        "Audit",
        ["Time", "Who", Prose("Did"), *whose, Prose("What")],
        [row(entry) for entry in listed.items],
        empty="No entry fits these filters. What the gateway does by itself is among the jobs, and not here.",
        next=listed.next,
        whole=lambda download: audit_routes.list_audit(asking(download, request.query)),
    )
    return {"table": table, "actions": ACTIONS}

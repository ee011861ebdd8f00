"""Lists REMIT reports, and shows one with ACER's receipt."""

from gateway.backoffice.job_names import REPORTS
from gateway.console import words
from gateway.console.declaring import Pages, Values, asking, of_one
from gateway.console.links import link
from gateway.console.tables import Cell, Figures, Link, Prose, Table, Tag
from gateway.rrm.receipts import record_rows
from gateway.rrm.receipts.models import ReportState, Verdict
from gateway.rrm.receipts.record_rows import RecordRow
from gateway.rrm.reports import routes
from gateway.rrm.reports.kinds import KINDS
from gateway.rrm.reports.models import ListedReport
from gateway.web.requests import Position, Query, Refreshable, Request

pages = Pages("REMIT")

_RECORDS_SHOWN = 200
_VERDICTS: dict[Verdict, Tag] = {
    "succeeded": Tag("accepted by ACER", "good"),
    "partial": Tag("accepted in part", "warn"),
    "rejected": Tag("refused by ACER", "bad"),
}
_STATES: dict[ReportState | None, Tag] = {
    "awaiting_approval": Tag("awaits approval in OKTE's portal", "warn"),
    "unsent": Tag("at OKTE, not sent on yet", "open"),
    "processing": Tag("being processed", "open"),
    "sent": Tag("sent to ACER", "open"),
    "confirmed": Tag("confirmed, verdict not known", "open"),
    "refused": Tag("refused, wholly or in part", "bad"),
    "not_sending": Tag("OKTE will not send it", "bad"),
    "unknown": Tag("not known"),
    None: Tag("not known"),
}


class FromRecord(Query):
    """Where a receipt's records go on."""

    cursor: Position = 0


@pages.get("remit", template="remit/list", tab="Reports", refresh=30)
async def list_reports(request: Request[routes.ReportFilter]) -> Values:
    """Shows a page of the reports that OKTE holds."""
    request = of_one(request)
    listed = await routes.page_of_reports(request)

    def row(report: ListedReport) -> list[Cell]:
        name = Link(f"Report {report.report_id}", link(f"remit/{report.report_id}"))
        counts = report.record_count, report.receipt.refused if report.receipt else None
        return [name, _kind(report), report.filed_at or "not by this gateway", _standing(report), *counts]

    days = " on those days" if request.query.first or request.query.last else ""
    table = Table(
        "Reports",
        ["Report", "Kind", "Filed", "State", Figures("Records"), Figures("Refused")],
        [row(report) for report in listed.items],
        empty=f"The gateway knows of no report that was filed{days}.",
        next=listed.next,
        whole=lambda download: routes.list_reports(asking(download, request.query)),
    )
    return {"participant": request.participant, "table": table}


def _kind(report: ListedReport) -> str:
    """Names a report's kind. Of one from the portal, only the service may be known."""
    name = report.kind or next((kind.name for kind in KINDS.values() if kind.service == report.service), "")
    return REPORTS.get(name if report.kind else name.partition("_")[0], "not known").capitalize()


def _standing(report: ListedReport) -> Tag:
    """Returns ACER's verdict, or else how far the report has come. One that OKTE holds back never reached ACER."""
    return _VERDICTS[report.verdict] if report.verdict and report.state != "not_sending" else _STATES[report.state]


@pages.get("remit/{report_id}", template="remit/one", under="remit", refresh=60)
async def show_report(request: Request[FromRecord]) -> Values:
    """Shows a report with a page of its receipt, beginning with the records that were not accepted."""
    asked, start = asking(of_one(request), Refreshable()), request.query.cursor
    report, rows = await routes.known_report(asked), []
    if report.packed_records:
        rows = await request.engine.in_process(record_rows.faulty_first, report.packed_records, start, _RECORDS_SHOWN)
    has_more = report.receipt and start + _RECORDS_SHOWN < report.receipt.total
    table = Table(
        f"Receipt of report {report.report_id}",
        ["Record", "Type", "Status", Prose("What ACER says")],
        [_record(row) for row in rows],
        empty="The receipt names no record.",
        next=str(start + _RECORDS_SHOWN) if has_more else None,
        whole=lambda download: routes.get_report(asking(download, asked.query)),
    )
    return {"report": report, "kind": _kind(report), "standing": _standing(report), "table": table}


def _record(row: RecordRow) -> list[Cell]:
    status, _, cause = (row.status or "not known").partition("_")
    tag = Tag(f"{status}: {words.plain(cause)}" if cause else status, words.state(status).tone)
    return [f"Record {row.record}" if row.record else "The whole file", row.type, tag, row.details]

"""`okte-gateway remit`: files REMIT reports, and shows them with their receipts."""

from pathlib import Path
from typing import Annotated

import typer

from gateway.cli import client, common, output
from gateway.cli.common import Refresh
from gateway.market import days
from gateway.rrm.receipts.models import ReceiptSummary
from gateway.rrm.reports.models import ListedReport, RemitReport, UploadResult
from gateway.store.jobs.models import JobView

app = client.command_group("File REMIT reports, and show them with ACER's receipts.")

_REPORTS = "/v1/remit/reports"
_UNDER_WAY = ("queued", "running", "pending")


@app.command()
def send(
    context: typer.Context,
    report: Annotated[Path, typer.Argument(help="An ACER document of any of the seven kinds.")],
    wait: Annotated[float, typer.Option(min=0, max=120, help="Seconds to wait for the verdict.")] = 5,
    dry_run: Annotated[bool, typer.Option("--dry-run", help="Check it, and print the request.")] = False,
    as_json: common.AsJson = False,
) -> None:
    """File a report. Status 1 if it is refused, wholly or in part, or is in doubt."""
    answer = context.obj().call("POST", _REPORTS, common.read_file(report, bytes), wait=wait, dry_run=dry_run)
    if dry_run:
        typer.echo(answer)
        return
    job = JobView.model_validate(answer, extra="ignore")  # the gateway may be of a later release
    if as_json:
        output.data(answer)
    else:
        _print_job(job)
    if job.state not in (*_UNDER_WAY, "succeeded"):
        raise typer.Exit(common.FAILED)


def _print_job(job: JobView) -> None:
    sentences = [f"Job {job.id} is {job.state}."]
    if job.result:
        result = UploadResult.model_validate(job.result, extra="ignore")
        sentences.append(f"OKTE holds it as report {result.report_id}.")
    if job.state in _UNDER_WAY:
        sentences.append("ACER has not confirmed it yet.")
    typer.echo(" ".join(sentences))
    for reason in job.reasons:
        typer.echo(f"  {output.printable(reason.text)}")


@app.command("list")
def list_reports(
    context: typer.Context,
    first: Annotated[str | None, typer.Option("--from", help="The first day of filing, as YYYY-MM-DD.")] = None,
    last: Annotated[str | None, typer.Option("--to", help="The last day of filing.")] = None,
    refresh: Refresh = False,
    as_json: common.AsJson = False,
) -> None:
    """List reports. With --refresh, also those filed in OKTE's portal."""
    gateway = context.obj()
    query = {"from": first, "to": last, "limit": 1000}
    page = gateway.call("GET", _REPORTS, refresh=refresh, **query)
    items = page["items"]
    while page["next"]:
        page = gateway.call("GET", _REPORTS, cursor=page["next"], **query)
        items += page["items"]
    if as_json:
        output.data(items)
        return
    rows = []
    for item in items:
        report = ListedReport.model_validate(item, extra="ignore")
        filed = days.local_text(report.filed_at) if report.filed_at else "not by this gateway"
        rows.append((report.report_id, report.kind or report.service, filed, report.state, report.verdict))
    output.table(("Report", "Kind", "Filed", "State", "Verdict"), rows)


@app.command()
def show(
    context: typer.Context,
    report_id: int,
    refresh: Refresh = False,
    as_json: common.AsJson = False,
) -> None:
    """A report's state, and its receipt record by record."""
    answer = context.obj().call("GET", f"{_REPORTS}/{report_id}", refresh=refresh)
    if as_json:
        output.data(answer)
        return
    report = RemitReport.model_validate(answer, extra="ignore")
    typer.echo(f"Report {report_id}. State: {report.state or 'not known'}. Verdict: {report.verdict or 'none'}.")
    if receipt := report.receipt:
        typer.echo(_counts(receipt, report.record_count))
        rows = [
            (record.record, record.type, record.status, " ".join(record.details.values())) for record in receipt.records
        ]
        output.table(("Record", "Type", "Status", "Details"), rows)


def _counts(receipt: ReceiptSummary, record_count: int | None) -> str:
    if receipt.total == record_count:
        return f"ACER accepted {receipt.accepted} of {record_count} records."
    size = f"The report has {record_count} records." if record_count else "The report may have more."
    return f"The receipt names {receipt.accepted} accepted and {receipt.refused} refused records. {size}"


@app.command()
def download(context: typer.Context, report_id: int) -> None:
    """Print OKTE's copy of a report."""
    typer.echo(context.obj().call("GET", f"{_REPORTS}/{report_id}/document", refresh=True))

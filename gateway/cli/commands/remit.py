from pathlib import Path
from typing import Annotated, Any

import typer

from gateway.cli import client, common, output
from gateway.cli.common import Refresh

app = client.command_group("File REMIT reports, and show them with ACER's receipts.")

_REPORTS = "/v1/remit/reports"


@app.command()
def send(
    context: typer.Context,
    report: Annotated[Path, typer.Argument(help="An ACER document of any of the seven kinds.")],
    wait: Annotated[float, typer.Option(min=0, max=120, help="Seconds to wait for the verdict.")] = 5,
    dry_run: Annotated[bool, typer.Option("--dry-run", help="Check it, and print the request.")] = False,
    as_json: common.AsJson = False,
) -> None:
    """File a report. Status 1 if it is refused, wholly or in part, or is in doubt."""
    job = context.obj().call("POST", _REPORTS, common.read_file(report, bytes), wait=wait, dry_run=dry_run)
    if dry_run:
        typer.echo(job)
        return
    if as_json:
        output.data(job)
    else:
        stored = f" OKTE holds it as report {job['result']['report_id']}." if job["result"] else ""
        unfinished = job["state"] in ("queued", "running", "pending")
        typer.echo(f"Job {job['id']} is {job['state']}.{stored}{' ACER has not confirmed it yet.' * unfinished}")
        for each in job["reasons"]:
            typer.echo(f"  {output.printable(each['text'])}")
    if job["state"] not in ("queued", "running", "pending", "succeeded"):
        raise typer.Exit(common.FAILED)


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
    query: dict[str, Any] = {"from": first, "to": last, "limit": 1000}
    items = (found := gateway.call("GET", _REPORTS, refresh=refresh, **query))["items"]
    while found["next"]:
        items += (found := gateway.call("GET", _REPORTS, cursor=found["next"], **query))["items"]
    if as_json:
        output.data(items)
        return
    rows = [
        (
            each["report_id"],
            each["kind"] or each["service"],
            output.local(each["filed_at"]) or "not by this gateway",
            each["state"],
            each["verdict"],
        )
        for each in items
    ]
    output.table(("Report", "Kind", "Filed", "State", "Verdict"), rows)


def _counts(receipt: dict[str, Any], record_count: int | None) -> str:
    if receipt["total"] == record_count:
        return f"ACER accepted {receipt['accepted']} of {record_count} records."
    size = f"The report has {record_count} records." if record_count else "The report may have more."
    return f"The receipt names {receipt['accepted']} accepted and {receipt['refused']} refused records. {size}"


@app.command()
def show(
    context: typer.Context,
    report_id: int,
    refresh: Refresh = False,
    as_json: common.AsJson = False,
) -> None:
    """A report's state, and its receipt record by record."""
    found = context.obj().call("GET", f"{_REPORTS}/{report_id}", refresh=refresh)
    if as_json:
        output.data(found)
        return
    typer.echo(f"Report {report_id}. State: {found['state'] or 'not known'}. Verdict: {found['verdict'] or 'none'}.")
    if receipt := found["receipt"]:
        typer.echo(_counts(receipt, found["record_count"]))
        rows = [(r["record"], r["type"], r["status"], " ".join(r["details"].values())) for r in receipt["records"]]
        output.table(("Record", "Type", "Status", "Details"), rows)


@app.command()
def download(context: typer.Context, report_id: int) -> None:
    """Print OKTE's copy of a report."""
    typer.echo(context.obj().call("GET", f"{_REPORTS}/{report_id}/document", refresh=True))

"""The `audit` command, which lists and exports who changed what."""

from typing import Annotated, Any
from uuid import UUID

import typer

from gateway.cli import client, common, output, sheet_commands
from gateway.market import days
from gateway.web.routes.audit_routes import AuditPage


def audit(
    first: common.FirstDay = None,
    last: common.LastDay = None,
    by: Annotated[str | None, typer.Option(help="Only the changes by this token or user.")] = None,
    action: Annotated[str | None, typer.Option(help="Only this action, such as job.submit.")] = None,
    job: Annotated[UUID | None, typer.Option(help="Only the changes to this job.")] = None,
    limit: int = 50,
    as_json: common.AsJson = False,
    table_file: common.AllToFile = None,
    file: common.ConfigFile = common.DEFAULT_CONFIG,
    url: client.Url = None,
    token: client.Token = None,
    participant: client.Participant = None,
) -> None:
    """List who changed what, newest first."""
    api = client.Client.of(file, url, token, participant)
    filters: dict[str, Any] = {"from": first, "to": last, "by": by, "action": action, "job": job}
    if table_file:
        sheet_commands.export(api, "/v1/audit", table_file, **filters)
        return
    answer = api.call("GET", "/v1/audit", limit=limit, **filters)
    if as_json:
        output.data(answer)
        return
    page = AuditPage.model_validate(answer, extra="ignore")
    rows = [
        (days.local_text(entry.at), entry.by, entry.action, entry.participant, entry.subject, entry.job_id)
        for entry in page.items
    ]
    output.table(("Time", "By", "Action", "Participant", "Subject", "Job"), rows)
    if page.next:
        typer.echo(f"These are the newest {len(rows)}. Give a higher --limit, or --output for all.", err=True)

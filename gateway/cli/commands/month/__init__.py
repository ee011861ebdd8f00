"""The `month` command, which closes a month: it fetches, waits for the checks, prints and writes the workbook."""

import asyncio
from datetime import date
from pathlib import Path
from typing import Annotated

import typer

from gateway.backoffice.findings.models import Finding
from gateway.backoffice.statements import wording
from gateway.backoffice.statements.models import Statement
from gateway.cli import client, common, output, sheet_commands
from gateway.cli.client import ApiError, Client
from gateway.cli.commands.month.closing import Closing
from gateway.market import days
from gateway.market.types import parse_day

_FINDINGS_SHOWN = 5


def _month(text: str) -> date:
    try:
        return parse_day(f"{text}-01")
    except ValueError:
        raise typer.BadParameter("must be a month of this century, as YYYY-MM") from None


def _workbook(file: Path | None) -> Path | None:
    """Refuses a file that cannot be written now, and not after a long fetch."""
    if file and file.suffix.lower() != ".xlsx":
        raise typer.BadParameter("must end in .xlsx")
    if file and not file.absolute().parent.is_dir():
        raise typer.BadParameter(f"there is no folder {file.parent}")
    return file


def month(
    first: Annotated[date, typer.Argument(parser=_month, metavar="MONTH", help="As YYYY-MM.")],
    workbook: Annotated[
        Path | None, typer.Option("--output", "-o", callback=_workbook, help="The workbook to write, as .xlsx.")
    ] = None,
    fetch: Annotated[bool, typer.Option(help="Ask OKTE for what is missing or not final.")] = True,
    refresh: Annotated[bool, typer.Option("--refresh", help="Also ask again for what the gateway holds.")] = False,
    wait: Annotated[int, typer.Option(min=0, help="The most seconds to wait for the checks.")] = 600,
    as_json: common.AsJson = False,
    file: common.ConfigFile = common.DEFAULT_CONFIG,
    url: client.Url = None,
    token: client.Token = None,
    participant: client.Participant = None,
) -> None:
    """Close a month: fetch what is missing, wait for the checks, and show what it came to."""
    if refresh and not fetch:
        common.fail("--refresh does not go with --no-fetch.", common.WRONG_USAGE)
    api = Client.of(file, url, token, participant)
    closing = Closing(api, first, again=refresh, tell=lambda line: typer.echo(output.printable(line), err=True))
    try:
        statement = asyncio.run(closing.run(fetch=fetch, wait=wait))
    except ApiError as error:
        common.fail(str(error))
    if as_json:
        output.data(statement)
    else:
        _print_summary(statement)
        _print_findings(api, first, statement.open_findings)
    if workbook:
        sheet_commands.export(api, closing.path, workbook)
    if closing.failed:
        common.fail(f"Not fetched: {', '.join(closing.failed)}. The causes are above.")


def _print_summary(statement: Statement) -> None:
    typer.echo(f"{wording.title(statement)}, {statement.participant}. {wording.SIGNS}\n")
    rows = [
        (line.name, "" if line.amount is None else f"{line.amount:,f}", line.standing)
        for line in wording.lines(statement)
    ]
    output.table(("", "EUR", ""), [*rows, ("Total", f"{statement.total:,f}", "")], right=["EUR"])
    typer.echo(f"\n{wording.volumes(statement)}\n{wording.verdict(statement)}")
    for heading, texts in wording.remarks(statement).items():
        typer.echo("\n".join([f"\n{heading}:", *(f"  {output.printable(text)}" for text in texts)]))


def _print_findings(api: Client, month: date, count: int) -> None:
    if not count:
        return
    first, last = days.month_of(month)
    page = api.call("GET", "/v1/findings", None, None, state="open", limit=_FINDINGS_SHOWN, to=last, **{"from": first})
    typer.echo("\nOpen findings:")
    for finding in map(Finding.model_validate, page["items"]):
        about = " ".join(filter(None, (finding.kind, wording.span(finding.first, finding.last), finding.point)))
        typer.echo(output.printable(f"  {about}: {finding.text}"))
    if count > _FINDINGS_SHOWN:
        typer.echo(f"  For them all: okte-gateway findings list --from {first} --to {last}")

"""The `findings` commands, which list what does not add up and accept it."""

from datetime import date
from typing import Annotated, Literal
from uuid import UUID

import typer

from gateway.backoffice.findings.models import Finding, Overview, Unchecked
from gateway.cli import client, common, output, sheet_commands
from gateway.cli.client import Client

app = typer.Typer(help="List what does not add up in OKTE's figures, and accept it.", invoke_without_command=True)

KindOption = Annotated[str | None, typer.Option(help="Such as invoice.quantity.")]
Point = Annotated[str | None, typer.Option(help="Only this metering point.")]
State = Annotated[Literal["open", "accepted", "gone", "all"], typer.Option(help="Only those in this state.")]
Limit = Annotated[int, typer.Option(min=1, max=1000, help="The most to print. A file gets them all.")]


@app.callback()
def findings(
    context: typer.Context,
    file: common.ConfigFile = common.DEFAULT_CONFIG,
    url: client.Url = None,
    token: client.Token = None,
    participant: client.Participant = None,
) -> None:
    """List the open findings, unless a subcommand follows."""
    context.obj = lambda: Client.of(file, url, token, participant)
    if not context.invoked_subcommand:
        list_findings(context)


@app.command("list")
def list_findings(
    context: typer.Context,
    first: common.FirstDay = None,
    last: common.LastDay = None,
    kind: KindOption = None,
    point: Point = None,
    state: State = "open",
    limit: Limit = 50,
    as_json: common.AsJson = False,
    file: sheet_commands.Output = None,
) -> None:
    """List findings, and say what could not be checked."""
    api = context.obj()
    selection = {"from": first, "to": last, "kind": kind, "point": point}
    query = selection | {"state": None if state == "all" else state}
    overview = Overview.model_validate(api.call("GET", "/v1/findings/overview", **selection))
    if file:
        sheet_commands.export(api, "/v1/findings", file, **query)
    elif as_json:
        output.data(api.call("GET", "/v1/findings", **query, limit=limit))
    else:
        page = api.call("GET", "/v1/findings", **query, limit=limit)
        for item in page["items"]:
            _print_finding(Finding.model_validate(item))
        if not page["items"]:
            typer.echo("There are no findings." if state == "all" else f"No finding is {state}.")
        _say_if_more(page["next"])
    for lacking in overview.unchecked:
        days = _days(lacking.first, lacking.last)
        typer.echo(f"Not checked: {lacking.count:,} of {lacking.kind}, {days}. See `findings unchecked`.", err=True)
    if overview.checking:
        typer.echo("Data has come that is still being checked.", err=True)


@app.command()
def unchecked(
    context: typer.Context,
    first: common.FirstDay = None,
    last: common.LastDay = None,
    kind: KindOption = None,
    point: Point = None,
    limit: Limit = 50,
    as_json: common.AsJson = False,
    file: sheet_commands.Output = None,
) -> None:
    """List the checks that could not be made, and what each lacks."""
    selection = {"from": first, "to": last, "kind": kind, "point": point}
    if file:
        sheet_commands.export(context.obj(), "/v1/findings/unchecked", file, **selection)
        return
    page = context.obj().call("GET", "/v1/findings/unchecked", **selection, limit=limit)
    if as_json:
        output.data(page)
    elif checks := [Unchecked.model_validate(item) for item in page["items"]]:
        rows = [(check.kind, _days(check.first, check.last), check.point, check.text) for check in checks]
        output.table(("Kind", "Days", "Point", "Why not"), rows)
        _say_if_more(page["next"])
    else:
        typer.echo("No check lacks data.")


@app.command()
def accept(
    context: typer.Context, id: UUID, note: Annotated[str, typer.Option(help="Why it needs no more attention.")]
) -> None:
    """Accept a finding. It opens again if its figures change."""
    _print_finding(Finding.model_validate(context.obj().call("POST", f"/v1/findings/{id}/accept", {"note": note})))


def _days(first: date, last: date) -> str:
    return str(first) if first == last else f"{first} to {last}"


def _print_finding(finding: Finding) -> None:
    worth = None if finding.eur is None else f"{finding.eur:+,.2f} EUR"
    basis = "by the specification" if finding.basis == "specification" else "by an inferred rule"
    lines = [
        "  ".join(filter(None, (finding.kind, _days(finding.first, finding.last), finding.point, worth))),
        f"  {finding.text}",
        f"  {finding.id}, {finding.state}, {basis}",
    ]
    if finding.note:
        lines.append(f"  {finding.accepted_by}: {finding.note}")
    typer.echo("\n".join(map(output.printable, lines)) + "\n")


def _say_if_more(cursor: str | None) -> None:
    if cursor:
        typer.echo("There are more. Raise --limit, or write them all to a file with --output.", err=True)

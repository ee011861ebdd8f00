"""The list of commands."""

from importlib import metadata
from typing import Annotated

import typer

from gateway.cli.commands import (
    audit,
    backup,
    check,
    demo,
    findings,
    init,
    jobs,
    load,
    meter,
    migrate,
    month,
    openapi,
    operations,
    order,
    prices,
    read,
    remit,
    sandbox,
    schedule,
    serve,
    skip,
    standing,
    status,
    wsdl,
)

# Typer's tracebacks can show local variables, and so secrets.
app = typer.Typer(
    help="A REST gateway to OKTE's SOAP systems.",
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,
)


def _print_version(is_given: bool) -> None:
    if is_given:
        typer.echo(f"okte-gateway {metadata.version('okte-gateway')}")
        raise typer.Exit


@app.callback()
def _options(
    version: Annotated[
        bool, typer.Option("--version", callback=_print_version, is_eager=True, help="Print the version and exit.")
    ] = False,
) -> None:
    """Declares the options that go before a command."""


for command in (
    serve.serve,
    init.init,
    check.check,
    migrate.migrate,
    backup.backup,
    backup.restore,
    backup.hold,
    backup.resume,
    sandbox.sandbox,
    demo.demo,
    read.read,
    operations.operations,
    openapi.openapi,
    status.status,
    skip.skip,
    audit.audit,
    prices.prices,
    load.load,
    month.month,
):
    app.command()(command)
app.add_typer(order.app, name="order")
app.add_typer(schedule.app, name="schedule")
app.add_typer(standing.app, name="standing")
app.add_typer(jobs.app, name="jobs")
app.add_typer(remit.app, name="remit")
app.add_typer(wsdl.app, name="wsdl")
app.add_typer(meter.app, name="meter")
app.add_typer(findings.app, name="findings")

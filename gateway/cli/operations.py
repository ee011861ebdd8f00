import typer

from gateway import app
from gateway.cli import common, output


def operations(as_json: common.AsJson = False) -> None:
    """List OKTE's operations that the gateway can call."""
    catalogue = []
    for system in app.SYSTEMS:
        contracts = system.contracts()
        for each in system.operations:
            action = contracts[each.service].action(each.method)
            catalogue.append({"system": system.name, "service": each.service, "method": each.method, "action": action})
    if as_json:
        output.data(catalogue)
    else:
        output.table(("System", "Service", "Method"), [list(each.values())[:3] for each in catalogue])
        typer.echo("Call one with POST /v1/operations/{system}/{service}/{method}.", err=True)

from typing import Any

import typer

from gateway.cli import client, common, output


def status(
    as_json: common.AsJson = False,
    file: common.ConfigFile = common.DEFAULT_CONFIG,
    url: client.Url = None,
    token: client.Token = None,
    participant: client.Participant = None,
) -> None:
    """Show accounts, unfinished jobs and the gates of a running gateway."""
    found = client.Client.of(file, url, token, participant).call("GET", "/v1/status")
    if as_json:
        output.data(found)
        return
    unfinished = ", ".join(f"{count} {state}" for state, count in found["jobs"].items()) or "none"
    typer.echo(f"{output.local(found['as_of'])}, {found['environment']} environment. Unfinished jobs: {unfinished}.")
    for system, facts in found["systems"].items():
        for name, value in facts.items():
            typer.echo(f"{system}: {name.replace('_', ' ')} {output.local(value) or 'no time yet'}")
    typer.echo()
    accounts = [
        (each["participant"], each["system"], "paused" if each["paused"] else "active", each["reason"])
        for each in found["accounts"]
    ]
    output.table(("Participant", "System", "Account", ""), accounts)
    typer.echo()
    gates = [
        (day["participant"], day["day"], name, output.local(gate["closes_at"]), _left(gate))
        for day in found["days"]
        for name, gate in day["gates"].items()
    ]
    output.table(("Participant", "Day", "Gate", "Closes", "Left"), gates)


def _left(gate: dict[str, Any]) -> str:
    minutes, seconds = divmod(gate["seconds_left"], 60)
    return f"{minutes // 60}:{minutes % 60:02}:{seconds:02}" if gate["open"] else "closed"

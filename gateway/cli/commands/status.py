from collections.abc import Iterator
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
    """Show accounts, unfinished jobs, gates, and what is in force or missing."""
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
    accounts = [(each["participant"], each["system"], *_account(each)) for each in found["accounts"]]
    output.table(("Participant", "System", "Account", ""), accounts)
    typer.echo()
    if subscribers := [*found.get("webhooks", []), *found.get("alerts", [])]:
        output.table(("Webhook or alerts", "Events behind", ""), map(_delivery, subscribers))
        typer.echo()
    gates = [
        (day["participant"], day["day"], name, output.local(gate["closes_at"]), _left(gate))
        for day in found["days"]
        for name, gate in day["gates"].items()
    ]
    output.table(("Participant", "Day", "Gate", "Closes", "Left"), gates)
    typer.echo()
    held = [(day["participant"], day["day"], *line) for day in found["days"] for line in _in_force(day)]
    output.table(("Participant", "Day", "What", "In force", "Last job", ""), held)


def _account(account: dict[str, Any]) -> tuple[str, str | None]:
    state = ", ".join(name for name in ("paused", "held") if account[name]) or "active"
    return state, account["reason"] or (
        "Restored: no write leaves until `okte-gateway resume`." if account["held"] else None
    )


def _delivery(to: dict[str, Any]) -> tuple[str, int, str]:
    stuck = f" (event {to['stuck_on']})" if to["stuck_on"] else ""
    state = f"FAILING since {output.local(to['failing_since'])}: {to['error']}{stuck}" if to["failing"] else "ok"
    return to["name"], to["behind"], state


def _in_force(day: dict[str, Any]) -> Iterator[tuple[str, str, str, str]]:
    parts = {f"{side} order": (side, each) for side, each in day.get("orders", {}).items()}
    parts |= {
        f"{name} schedule": ("schedule" if name == "day-ahead" else "", each)
        for name, each in day.get("schedules", {}).items()
    }
    for title, (duty, each) in parts.items():
        held = each["in_force"]
        energy = f", {held['energy_mwh']} MWh" if held and "energy_mwh" in held else ""
        marks = {
            "MISSING": duty in day["missing"],
            "from the portal": each.get("foreign"),
            f"{each.get('mismatches')} MISMATCHED": each.get("mismatches"),
            "confirmed": each.get("confirmed"),
        }
        shown = f"version {held['version'] or '?'}{energy}" if held else "none"
        yield (
            title,
            shown,
            each["job"]["state"] if each["job"] else "",
            ", ".join(text for text, holds in marks.items() if holds),
        )


def _left(gate: dict[str, Any]) -> str:
    minutes, seconds = divmod(gate["seconds_left"], 60)
    return f"{minutes // 60}:{minutes % 60:02}:{seconds:02}" if gate["open"] else "closed"

"""The `status` command, which shows the state of a running gateway as tables."""

from collections.abc import Iterator
from datetime import date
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
    """Show accounts, unfinished jobs, gates, and what is in force or missing up to the next working day."""
    answer = client.Client.of(file, url, token, participant).call("GET", "/v1/status")
    if as_json:
        output.data(answer)
        return
    unfinished = ", ".join(f"{count} {state}" for state, count in answer["jobs"].items()) or "none"
    typer.echo(f"{output.local(answer['as_of'])}, {answer['environment']} environment. Unfinished jobs: {unfinished}.")
    for system, facts in answer["systems"].items():
        for name, value in facts.items():
            typer.echo(f"{system}: {name.replace('_', ' ')} {output.local(value) or 'no time yet'}")
    typer.echo()
    accounts = [(account["participant"], account["system"], *_account(account)) for account in answer["accounts"]]
    output.table(("Participant", "System", "Account", ""), accounts)
    typer.echo()
    if subscribers := [*answer.get("webhooks", []), *answer.get("alerts", [])]:
        output.table(("Webhook or alerts", "Events behind", ""), map(_delivery, subscribers))
        typer.echo()
    gates = [
        (day["participant"], _with_weekday(day), name, output.local(gate["closes_at"]), _left(gate))
        for day in answer["days"]
        for name, gate in day["gates"].items()
    ]
    output.table(("Participant", "Day", "Gate", "Closes", "Left"), gates)
    typer.echo()
    held = [(day["participant"], _with_weekday(day), *line) for day in answer["days"] for line in _in_force(day)]
    output.table(("Participant", "Day", "What", "In force", "Last job", ""), held)


def _with_weekday(day: dict[str, Any]) -> str:
    return f"{date.fromisoformat(day['day']):%a} {day['day']}"


def _account(account: dict[str, Any]) -> tuple[str, str | None]:
    state = ", ".join(name for name in ("paused", "held") if account[name]) or "active"
    return state, account["reason"] or (
        "Restored: no write leaves until `okte-gateway resume`." if account["held"] else None
    )


def _delivery(subscriber: dict[str, Any]) -> tuple[str, int, str]:
    stuck = f" (event {subscriber['stuck_on']})" if subscriber["stuck_on"] else ""
    state = (
        f"FAILING since {output.local(subscriber['failing_since'])}: {subscriber['error']}{stuck}"
        if subscriber["failing"]
        else "ok"
    )
    return subscriber["name"], subscriber["behind"], state


def _in_force(day: dict[str, Any]) -> Iterator[tuple[str, str, str, str]]:
    parts = {f"{side} order": (side, order) for side, order in day.get("orders", {}).items()}
    parts |= {
        f"{name} schedule": ("schedule" if name == "day-ahead" else "", schedule)
        for name, schedule in day.get("schedules", {}).items()
    }
    for title, (duty, summary) in parts.items():
        held = summary["in_force"]
        energy = f", {held['energy_mwh']} MWh" if held and "energy_mwh" in held else ""
        marks = {
            "MISSING": duty in day["missing"],
            "from the portal": summary.get("foreign"),
            f"{summary.get('mismatches')} MISMATCHED": summary.get("mismatches"),
            "confirmed": summary.get("confirmed"),
        }
        shown = f"version {held['version'] or '?'}{energy}" if held else "none"
        yield (
            title,
            shown,
            summary["job"]["state"] if summary["job"] else "",
            ", ".join(text for text, holds in marks.items() if holds),
        )


def _left(gate: dict[str, Any]) -> str:
    minutes, seconds = divmod(gate["seconds_left"], 60)
    return f"{minutes // 60}:{minutes % 60:02}:{seconds:02}" if gate["open"] else "closed"

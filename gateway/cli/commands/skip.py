"""The `skip` command, which frees a subscriber that is stuck on an event."""

from typing import Annotated
from urllib.parse import quote

import typer

from gateway.cli import client, common


def skip(
    name: Annotated[str, typer.Argument(help="The webhook or alert channel, as `status` shows it.")],
    event: Annotated[int, typer.Argument(help="The id of the event that it is stuck on.")],
    file: common.ConfigFile = common.DEFAULT_CONFIG,
    url: client.Url = None,
    token: client.Token = None,
) -> None:
    """Let a webhook or an alert channel go on without the event that it does not take."""
    api = client.Client.of(file, url, token, None).as_admin()
    api.call("POST", f"/v1/deliveries/{quote(name, safe='')}/skip", {"event_id": event})
    typer.echo(f"{name} goes on without event {event}. GET /v1/events/{event} still has it.")

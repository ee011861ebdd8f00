"""The demo: PostgreSQL, the sandbox and a gateway on free loopback ports, and a trading day through REST."""

import asyncio
import json
import secrets
import shlex
import sys
import tempfile
from pathlib import Path
from typing import Annotated

import typer

from gateway import app, config
from gateway.cli import common, logs
from gateway.cli.client import ApiError, Client
from gateway.cli.commands.demo import hooks, metering, month, remit, trading
from gateway.cli.commands.demo.stage import Stage, StepFailed
from gateway.sandbox import Folder, Sandbox

_SCENES = [*trading.SCENES, *metering.SCENES, *month.SCENES, *remit.SCENES]


def demo(
    exit: Annotated[bool, typer.Option("--exit", help="Stop afterwards; status 0 only if every step held.")] = False,
) -> None:
    """Play a trading day against the sandbox, then stay up for you to try."""
    with tempfile.TemporaryDirectory(prefix="okte-demo-") as folder, common.explained():
        log = Path(folder) / "gateway.log"
        with log.open("w", buffering=1) as stream:
            logs.start(stream)
            try:
                asyncio.run(_run(Path(folder), stay=not exit))
            except (StepFailed, ApiError) as error:
                common.fail(
                    "\n".join(["The gateway's log ends:", *log.read_text().splitlines()[-10:], f"FAILED: {error}"])
                )


async def _run(folder: Path, *, stay: bool) -> None:
    stop = common.stop_signal()
    typer.echo("Starting PostgreSQL, a sandbox in OKTE's place, and the gateway. Nothing leaves this machine.")
    async with Sandbox(Folder(folder)) as sandbox, hooks.listening() as other_app:
        behaviour = sandbox.okte.behaviour
        behaviour.verdict_delay = 0.4
        behaviour.daily_run_at = None
        file = sandbox.folder.write_configuration(sandbox.url, api_port=0, callbacks_port=0, poll_interval=0.2)
        # So that the scenes start the pulls, at whatever hour this runs.
        by_hand = {"OKTE_GATEWAY__METERING__PULL_AT": "23:59:59", "OKTE_GATEWAY__SETTLEMENTS__PULL_AT": "[]"}
        by_hand["OKTE_GATEWAY__MARKET_DATA__PULL_AT"] = "[]"
        approver_token = _add_approver(file)
        by_hand["OKTE_GATEWAY__PARTICIPANTS__MAIN__APPROVAL"] = '{"above_mwh": 5000}'
        by_hand["OKTE_GATEWAY__COUNTERPARTIES"] = json.dumps({"Partner Energy": trading.PARTNER})
        async with app.running(config.load(file, by_hand | other_app.settings)) as gateway:
            behaviour.callbacks_url = gateway.callbacks_url
            trader, approver = (
                Client(gateway.api_url, token) for token in (sandbox.folder.tokens["main"], approver_token)
            )
            stage = Stage(trader, approver, Client(sandbox.control_url, "none"))
            for scene in [*_SCENES, other_app.scene]:
                if stop.is_set():
                    raise StepFailed("interrupted")
                await scene(stage)
            typer.echo("\nEvery step held. None of it has been tried against OKTE itself.")
            typer.echo(f"The console is at {gateway.api_url}/ and takes the token in {folder}/main.token")
            if stay:
                typer.echo(_to_try(stage, folder))
                await stop.wait()


def _add_approver(configuration: Path) -> str:
    """Adds a token that may approve large orders, and returns it. It is kept beside the others, as head.token."""
    token = secrets.token_urlsafe(24)
    configuration.with_name("head.token").write_text(token)
    section = '[[api.tokens]]\nname = "head"\ntoken_file = "head.token"\nscopes = ["read", "approve"]\n'
    configuration.write_text(f'{configuration.read_text()}\n{section}participants = ["main"]\n')
    return token


def _to_try(stage: Stage, folder: Path) -> str:
    command = shlex.quote(str(Path(sys.executable).with_name("okte-gateway")))
    curl, later = 'curl -s -H "Authorization: Bearer $OKTE_GATEWAY_TOKEN"', stage.open_day
    order = '{"blocks": [{"periods": [{"period": 9, "quantity": "10.0", "price": "95.50"}]}]}'
    return f"""
The gateway stays up until Ctrl-C. In another terminal:

  export OKTE_GATEWAY_URL={stage.gateway.url} OKTE_GATEWAY_TOKEN=$(cat {folder}/main.token)
  {command} status
  {command} jobs
  {command} month {stage.last_month:%Y-%m} -o month.xlsx
  {curl} "$OKTE_GATEWAY_URL/v1/events?type=job.succeeded"
  {curl} -X PUT "$OKTE_GATEWAY_URL/v1/orders/{later}/buy?wait=10" \\
      -d '{order}'
  curl -s {stage.sandbox.url}/trouble -d '{{"effect": "cut_after", "system": "isot"}}'  # then send the order again

An order above 5,000 MWh waits for the token in {folder}/head.token.
The log is {folder}/gateway.log. All of it is removed when the demo stops."""

"""The gateway as systemd sees it, through a notification socket of our own."""

import asyncio
import json
import os
import signal
import socket
import sys
import tempfile
import time
from contextlib import suppress

import pytest

from gateway.cli import systemd
from tests.support.world import DAY, ROOT, order, until


@pytest.fixture
def heard(monkeypatch):
    """Returns all that has been sent so far."""
    lines = []
    with tempfile.TemporaryDirectory() as folder, socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM) as manager:
        manager.bind(f"{folder}/notify")
        manager.setblocking(False)
        monkeypatch.setenv("NOTIFY_SOCKET", f"{folder}/notify")
        monkeypatch.setenv("WATCHDOG_USEC", "400000")
        monkeypatch.delenv("WATCHDOG_PID", raising=False)

        def read():
            with suppress(BlockingIOError):
                while True:
                    lines.extend(manager.recv(4096).decode().splitlines())
            return lines

        yield read


async def test_start_reload_and_stop_are_announced_and_logs_name_the_job(idle, heard):
    password = idle.folder.path / "main.password"
    right = password.read_text()
    password.write_text("not this one")
    starting = asyncio.create_task(idle.spawn(afresh=True))
    await until(lambda: "READY=1" in heard())
    process = await starting
    job = await idle.submit("PUT", f"/v1/orders/{DAY}/sell", order())
    await until(lambda: heard() and idle.events("account.paused"))

    password.unlink()
    process.send_signal(signal.SIGHUP)
    await until(lambda: "STATUS=Serving, but the last reload was refused" in heard())
    password.write_text(right)
    process.send_signal(signal.SIGHUP)
    await until(lambda: heard().count("READY=1") == 3)
    job = await idle.job_when(job, lambda now: heard() and now["state"] == "succeeded")
    process.terminate()
    await until(lambda: "STOPPING=1" in heard())
    assert await process.wait() == 0

    changes = [line.removesuffix("=1") for line in heard() if not line.startswith(("STATUS", "WATCHDOG"))]
    assert changes == ["READY", "RELOADING", "READY", "RELOADING", "READY", "STOPPING"]
    assert heard().count("WATCHDOG=1") > 1
    text = idle.log.read_text()
    about = [line for line in map(json.loads, text.splitlines()) if line.get("job") == job["id"]]
    assert {"call failed", "job succeeded"} <= {line["event"] for line in about}
    assert all(line["participant"] == "main" and line["message"] in job["messages"] for line in about)
    assert right not in text and "not this one" not in text


async def test_a_stuck_event_loop_stops_feeding_the_watchdog(heard, monkeypatch):
    monkeypatch.setattr(systemd.faulthandler, "enable", lambda: None)  # pytest has its own
    feeding = asyncio.create_task(systemd.feed_watchdog())
    await until(lambda: len(heard()) > 1)
    before = len(heard())
    time.sleep(0.5)  # noqa: ASYNC251
    assert len(heard()) == before
    await until(lambda: len(heard()) > before)
    feeding.cancel()


@pytest.mark.parametrize("tls", [{}, {"api__tls_certificate": "tls.pem", "api__tls_key": "tls.key"}])
async def test_the_containers_health_check_follows_readiness(idle, tls):
    running = await idle.start(**tls)
    environment = idle.environment(api__listen=running.api_url.partition("//")[2], **tls)
    environment = os.environ | environment | {"OKTE_GATEWAY_CONFIG": str(idle.file)}

    async def check():
        script = ROOT / "deploy/healthcheck.py"
        return await (await asyncio.create_subprocess_exec(sys.executable, script, env=environment)).wait()

    assert await check() == 0
    idle.engine.lanes["normal"].database.close()
    assert await check() == 1

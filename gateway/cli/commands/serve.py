"""The `serve` command, which runs the gateway and obeys signals."""

import asyncio
import gc
import signal
from functools import partial
from pathlib import Path

import structlog

from gateway import app, config
from gateway.cli import common, logs, systemd
from gateway.engine.background import repeat
from gateway.engine.maintenance import memory


def serve(file: common.ConfigFile = common.DEFAULT_CONFIG) -> None:
    """Apply migrations, then serve. SIGHUP reloads credentials. SIGTERM finishes the calls in flight."""

    async def run(settings: config.Settings) -> None:
        stop = common.stop_signal()
        hangup = asyncio.Event()
        asyncio.get_running_loop().add_signal_handler(signal.SIGHUP, hangup.set)
        watchdog = asyncio.create_task(systemd.feed_watchdog())
        async with app.running(settings) as running:
            gc.freeze()  # or each full collection walks all models and WSDLs, and every order waits meanwhile
            systemd.notify("READY=1", "STATUS=Serving")
            reloads = asyncio.create_task(repeat("reload", partial(_reload_on, hangup, running, file)))
            await stop.wait()
            reloads.cancel()
            systemd.notify("STOPPING=1", "STATUS=Finishing the calls in flight")
            structlog.get_logger().info("stopping")
        watchdog.cancel()

    with common.explained():
        settings = config.load(file)
        logs.start()
        memory.keep_little()
        asyncio.run(run(settings))


async def _reload_on(hangup: asyncio.Event, running: app.Running, file: Path) -> None:
    await hangup.wait()
    hangup.clear()
    systemd.notify("RELOADING=1")
    taken = False
    try:
        taken = await running.reloader.reload(partial(config.load, file))
    finally:
        systemd.notify("READY=1", "STATUS=Serving" if taken else "STATUS=Serving, but the last reload was refused")

import asyncio

import structlog

from gateway import app, config
from gateway.cli import common


def serve(file: common.ConfigFile = common.DEFAULT_CONFIG) -> None:
    """Apply migrations, then serve. SIGTERM finishes the calls in flight."""

    async def run(settings: config.Settings) -> None:
        stop = common.stop_signal()
        async with app.running(settings):
            await stop.wait()
            structlog.get_logger().info("stopping")

    with common.explained():
        settings = config.load(file)
        common.start_logging()
        asyncio.run(run(settings))

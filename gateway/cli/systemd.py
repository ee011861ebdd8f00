"""What systemd hears from a Type=notify service: see sd_notify(3). Without systemd, nothing is sent."""

import asyncio
import faulthandler
import os
import socket

import structlog

log = structlog.get_logger()


def notify(*assignments: str) -> None:
    """Sends assignments such as READY=1 to systemd, if it listens."""
    if not (address := os.environ.get("NOTIFY_SOCKET")):
        return
    try:
        with socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM) as channel:
            channel.setblocking(False)
            channel.sendto("\n".join(assignments).encode(), f"\0{address[1:]}" if address[0] == "@" else address)
    except OSError as error:
        log.warning("cannot notify systemd", error=repr(error))


async def feed_watchdog() -> None:
    """Feeds systemd's watchdog from the event loop and not from a thread, so that a stuck loop falls silent."""
    microseconds = os.environ.get("WATCHDOG_USEC", "")
    own = str(os.getpid())
    if not microseconds.isdecimal() or not int(microseconds) or os.environ.get("WATCHDOG_PID", own) != own:
        return
    faulthandler.enable()  # the watchdog kills with SIGABRT, and the log then shows where each thread stood
    while True:
        notify("WATCHDOG=1")
        await asyncio.sleep(int(microseconds) / 1e6 / 4)

"""One worker process, forked by multiprocessing's server from modules that it has imported once."""

import multiprocessing
import os
import resource
import signal
import socket
import threading
import time
from contextlib import chdir, suppress
from multiprocessing import forkserver
from pathlib import Path

import psutil

import gateway
from gateway.engine.processes import tasks
from gateway.market.errors import Invalid

_FORKS = multiprocessing.get_context("forkserver")
_starting = threading.Lock()
_NICENESS = 10  # yields the cores to an order, and still gets a tenth of one that other programs keep busy


def start_server(preloaded: str) -> None:
    """Starts the server unless it runs, and returns while it imports that module. One that dies is started again."""
    _FORKS.set_forkserver_preload([preloaded])
    with chdir(Path(gateway.__file__).parents[1]):  # it imports from its folder first, which may hold another release
        try:
            forkserver.ensure_running()
        except OSError as error:
            remedy = "They need a socket in TMPDIR, which must be writable and have a path of under 70 characters."
            raise Invalid.at("", f"Worker processes cannot be started: {error}. {remedy}") from None


class Process:
    """A worker process. It holds nothing but caches, so ending it loses no more than the task at hand."""

    def __init__(self, urgent: bool) -> None:
        """Blocks until it runs. Raises EOFError or OSError if it does not."""
        self.channel, theirs = socket.socketpair()
        try:
            with theirs, _starting:
                self._child = _FORKS.Process(target=_work, args=[theirs, urgent], daemon=True)
                self._child.start()
            self._watched = psutil.Process(self._child.pid)
            self._size_at_start = self._watched.memory_info().rss
        except (EOFError, OSError, psutil.Error) as error:
            self.channel.close()
            raise EOFError(f"it did not start: {error}") from None
        self.idle_since = time.monotonic()

    def growth(self) -> int:
        """Returns the bytes of memory that it has taken since its start."""
        try:
            return int(self._watched.memory_info().rss - self._size_at_start)
        except psutil.Error:
            return 0

    def has_left(self) -> bool:
        """Whether an idle process has died."""
        try:
            return not self.channel.recv(1, socket.MSG_PEEK | socket.MSG_DONTWAIT)
        except OSError as error:
            return not isinstance(error, BlockingIOError)

    def kill(self) -> None:
        """Ends it, which also wakes the thread that waits for it."""
        with suppress(psutil.Error):
            self._watched.kill()

    def close(self) -> None:
        """Ends it, once no thread uses its channel."""
        self.kill()
        self.channel.close()


def _work(channel: socket.socket, urgent: bool) -> None:
    if not urgent:
        os.nice(_NICENESS)
    for number in (signal.SIGINT, signal.SIGHUP):  # a terminal sends them to all, and they are meant for the gateway
        signal.signal(number, signal.SIG_IGN)
    resource.setrlimit(resource.RLIMIT_CORE, (0, 0))  # a core file would hold keys
    with suppress(OSError):  # on Linux
        Path("/proc/self/comm").write_text("okte-worker")
        Path("/proc/self/oom_score_adj").write_text("1000")  # a machine that runs out of memory ends a worker first
    threading.Thread(target=_die_with_gateway, daemon=True).start()
    with suppress(EOFError, ConnectionError):
        while True:
            tasks.answer(channel)


def _die_with_gateway() -> None:
    if parent := multiprocessing.parent_process():
        parent.join()
        os._exit(0)

"""A copy of the gateway from before it served, which forks worker processes and takes them along when the gateway dies.

A fork takes milliseconds and shares the gateway's modules. multiprocessing's own server would import them all again,
which doubles the time to start and the memory in use.
"""

import faulthandler
import gc
import os
import resource
import signal
import socket
import threading
import traceback
from collections.abc import Callable
from contextlib import suppress
from functools import partial
from pathlib import Path

from gateway.engine.processes import tasks

_PID_BYTES = 4


class ForkServer:
    """The gateway's end of the server. One that has died is started again."""

    def __init__(self) -> None:
        self._control: socket.socket | None = None
        self._pid = 0
        self._lock = threading.RLock()

    def start(self) -> socket.socket:
        """Starts the server unless it runs, and returns the way to it."""
        with self._lock:
            if self._control is None:
                ours, theirs = socket.socketpair()
                with theirs:
                    self._pid = _fork(partial(_serve, theirs))
                self._control = ours
            return self._control

    def new_process(self) -> tuple[int, socket.socket]:
        """Returns a new worker process's id, and the way to it. Raises EOFError or OSError if there is none."""
        ours, theirs = socket.socketpair()
        with self._lock, theirs:
            try:
                control = self.start()
                socket.send_fds(control, [b"+"], [theirs.fileno()])
                if not (pid := control.recv(_PID_BYTES, socket.MSG_WAITALL)):
                    raise EOFError
            except (OSError, EOFError):
                ours.close()
                self._forget()
                raise
        return int.from_bytes(pid), ours

    def _forget(self) -> None:
        if self._control:
            self._control.close()  # which ends a server that is still alive
            self._control = None
            with suppress(ChildProcessError):
                os.waitpid(self._pid, 0)


def _fork(run: Callable[[], None]) -> int:
    """Runs a function in a child, which never returns to the caller or cleans up what the parent owns."""
    if pid := os.fork():
        return pid
    try:
        run()
    except (EOFError, ConnectionError):  # the gateway has left
        pass
    except Exception:
        traceback.print_exc()
    finally:
        os._exit(0)


def _serve(control: socket.socket) -> None:
    _detach(control)
    with suppress(ConnectionError):
        while descriptors := socket.recv_fds(control, 1, 1)[1]:
            with socket.socket(fileno=descriptors[0]) as channel:
                control.sendall(_fork(partial(_work, channel, control)).to_bytes(_PID_BYTES))
    os.killpg(os.getpid(), signal.SIGKILL)


def _detach(control: socket.socket) -> None:
    """Lets go of the gateway's connections, locks and signals."""
    gc.freeze()  # what was inherited is never collected: its pages stay shared, and it closes no descriptor
    faulthandler.disable()
    os.setpgid(0, 0)
    signal.set_wakeup_fd(-1)
    # A signal for the whole service leaves the workers to the gateway, which needs them for its calls in flight.
    for number in (signal.SIGINT, signal.SIGTERM, signal.SIGHUP):
        signal.signal(number, signal.SIG_IGN)
    signal.signal(signal.SIGCHLD, signal.SIG_IGN)  # no zombies
    resource.setrlimit(resource.RLIMIT_CORE, (0, 0))  # a core file would hold keys
    nowhere = os.open(os.devnull, os.O_RDWR)
    for descriptor in {int(entry.name) for entry in Path("/dev/fd").iterdir()} - {2, control.fileno(), nowhere}:
        os.dup2(nowhere, descriptor)  # not closed, or an inherited object could write to the number's next owner
    _tell_linux("comm", "okte-forks")


def _work(channel: socket.socket, control: socket.socket) -> None:
    control.close()
    _tell_linux("comm", "okte-worker")
    _tell_linux("oom_score_adj", "1000")  # a machine that runs out of memory ends a worker first
    while True:
        tasks.answer(channel)


def _tell_linux(setting: str, value: str) -> None:
    with suppress(OSError):
        Path("/proc/self", setting).write_text(value)

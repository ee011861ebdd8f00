"""`python -m MODULE` as a real process, forked from one that has done the importing, which takes most of a start."""

import asyncio
import multiprocessing
import os
import runpy
import signal
import sys
from contextlib import suppress

from gateway.engine import processes

_FORKS = multiprocessing.get_context("forkserver")


def start_server():
    """A process has one server, so this one also forks the workers of the gateways that run in the tests' own."""
    processes.start_server("tests.support.warm")


class Forked:
    """Like asyncio's Process. Output is added to the files `out` and `err`; a socket `talk` is stdin and stdout."""

    def __init__(self, module, *arguments, env, err, out=os.devnull, talk=None):
        start_server()
        given = [module, *map(str, arguments)], dict(env), out, err, talk
        self._process = _FORKS.Process(target=_run, args=given, daemon=True)
        self._process.start()
        self.pid = self._process.pid

    @property
    def returncode(self):
        return self._process.exitcode

    async def wait(self):
        while self.returncode is None:  # noqa: ASYNC110
            await asyncio.sleep(0.02)
        return self.returncode

    def send_signal(self, number):
        if self.returncode is None:
            with suppress(ProcessLookupError):
                os.kill(self.pid, number)

    def terminate(self):
        self.send_signal(signal.SIGTERM)

    def kill(self):
        self.send_signal(signal.SIGKILL)


def _run(argv, env, out, err, talk):
    for number, file in ((1, out), (2, err)):
        os.dup2(os.open(file, os.O_WRONLY | os.O_CREAT | os.O_APPEND), number)
    if talk:
        talk.setblocking(True)
        os.dup2(talk.fileno(), 1)
        sys.stdin = talk.makefile()
    multiprocessing.current_process().daemon = False  # or it may have no workers
    os.environ.clear()
    os.environ.update(env)
    sys.argv = argv
    runpy.run_module(argv[0], run_name="__main__")

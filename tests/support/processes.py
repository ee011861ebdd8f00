"""Finds a gateway's worker processes, and gives them tasks that go wrong."""

import os
import signal
import time
from contextlib import suppress
from pathlib import Path

import psutil


def family(pid):
    """The processes under a gateway: its workers, and multiprocessing's two servers."""
    with suppress(psutil.Error):
        return psutil.Process(pid).children(recursive=True)
    return []


def workers(pid):
    """The children of its children, since the server forks them."""
    grandchildren = []
    for process in family(pid):
        with suppress(psutil.Error):
            grandchildren += [process] * (process.ppid() != pid)
    return grandchildren


def send_to_all(processes, number):
    """Passes over a process that has just ended, as a spare worker may at any time."""
    for process in processes:
        with suppress(psutil.NoSuchProcess):
            process.send_signal(number)


def is_gone(process):
    try:
        return process.status() == psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return True


def take_memory(megabytes, seconds=0):
    held = b"x" * (megabytes * 10**6)
    time.sleep(seconds if megabytes else 0)
    return len(held) // 10**6


def keep_memory(megabytes, kept=[]):  # noqa: B006
    kept.append(b"x" * (megabytes * 10**6))
    return os.getpid()


def die(times, tally: Path):
    with tally.open("a") as file:
        file.write("x")
    if tally.stat().st_size <= times:
        os.kill(os.getpid(), signal.SIGKILL)
    return "done"


def wait_for(file: Path):
    """Leaves its process's id beside the file, and waits until that exists."""
    file.with_suffix(f".{os.getpid()}").touch()
    while not file.exists():
        time.sleep(0.02)


def waiting_for(file):
    return [int(mark.suffix[1:]) for mark in file.parent.glob(f"{file.name}.*")]


def throw(error):
    raise error

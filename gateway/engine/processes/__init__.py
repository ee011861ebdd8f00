"""Runs heavy work in worker processes, where it takes neither the interpreter's lock nor memory from an order."""

from gateway.engine.processes.pool import ProcessLost, Queue, TooHeavy, retire_idle
from gateway.engine.processes.process import start_server

__all__ = ["ProcessLost", "Queue", "TooHeavy", "retire_idle", "start_server"]

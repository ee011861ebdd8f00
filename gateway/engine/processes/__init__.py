"""Runs heavy work in worker processes, where it takes neither the interpreter's lock nor memory from an order."""

from gateway.engine.processes.pool import ProcessLost, Queue, TooHeavy, retire_idle, start

__all__ = ["ProcessLost", "Queue", "TooHeavy", "retire_idle", "start"]

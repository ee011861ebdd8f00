"""Threads of its own do not keep an order from waiting for the interpreter's lock, so bulk work stands back for it."""

import time

_PAUSE = 0.04  # seconds, for each step of an urgent job
_MOST_SAVED = 1.0
_SHARE = 0.5  # of the time, so that a stream of orders cannot stop a pull


class UrgentFirst:
    def __init__(self) -> None:
        self._until = self._taken_at = 0.0
        self._saved = _MOST_SAVED

    def take(self) -> None:
        now = time.monotonic()
        self._saved = min(self._saved + (now - self._taken_at) * _SHARE, _MOST_SAVED)
        self._taken_at, self._until = now, max(self._until, now)
        more = min(now + _PAUSE - self._until, self._saved)
        self._until, self._saved = self._until + more, self._saved - more

    def seconds_left(self) -> float:
        return max(self._until - time.monotonic(), 0)

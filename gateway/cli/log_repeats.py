"""Counts a warning or error that keeps repeating instead of printing it, so that it cannot fill the disk."""

import logging
import time
from collections import Counter
from typing import Any, NamedTuple, TextIO

from typing_extensions import override

MOST_REPEATS = 10  # of one line in a window
WINDOW = 60.0

# Fields with few values. Lines that differ in one are different trouble, and neither may hide the other.
_DISTINGUISHING_FIELDS = ("code", "kind", "participant", "service", "to", "listener", "work")


class _Line(NamedTuple):
    """What makes two log records repeats of each other."""

    level: int
    text: str
    fields: tuple[str, ...]


class CountingHandler(logging.StreamHandler):  # type: ignore[type-arg]
    """Prints the first repeats of each line in a window, and after the window how many it left out."""

    def __init__(self, stream: TextIO) -> None:
        super().__init__(stream)
        self._seen = Counter[_Line]()
        self._window_began = time.monotonic()

    @override
    def emit(self, record: logging.LogRecord) -> None:
        if (now := time.monotonic()) - self._window_began >= WINDOW:
            self._sum_up()
            self._window_began = now
        if record.levelno < logging.WARNING:
            super().emit(record)
            return
        line = _line_of(record)
        self._seen[line] += 1
        if self._seen[line] <= MOST_REPEATS:
            super().emit(record)
        elif self._seen[line] == MOST_REPEATS + 1:
            self._emit_note(line, "repeats, and is only counted for up to a minute")

    @override
    def close(self) -> None:
        self._sum_up()
        super().close()

    def _sum_up(self) -> None:
        for line, count in self._seen.items():
            if count > MOST_REPEATS:
                self._emit_note(line, f"was left out {count - MOST_REPEATS} times")
        self._seen.clear()

    def _emit_note(self, line: _Line, what: str) -> None:
        about = " ".join([repr(line.text), *line.fields])
        super().emit(logging.LogRecord(__name__, line.level, __file__, 0, f"the line {about} {what}", None, None))


def _line_of(record: logging.LogRecord) -> _Line:
    entry: Any = record.msg
    if not isinstance(entry, dict):  # a library's, whose text can differ each time and can quote a secret
        return _Line(record.levelno, f"{record.name}:{record.lineno}", ())
    fields = tuple(f"{name}={entry[name]}" for name in _DISTINGUISHING_FIELDS if entry.get(name))
    return _Line(record.levelno, str(entry.get("event")), fields)

"""The ways in which input is refused."""

import difflib
from collections.abc import Iterable
from typing import Any, NamedTuple

from pydantic import ValidationError

MOST_FAULTS = 1000  # in one answer
_MOST_FAULTS_WORDED = 20_000  # each costs a kilobyte, and time on the event loop


class Fault(NamedTuple):
    """One thing that is wrong with an input, and the path to it."""

    place: tuple[str | int, ...]
    message: str

    def __str__(self) -> str:
        return f"{'.'.join(map(str, self.place))}: {self.message}" if self.place else self.message


class Invalid(Exception):
    """What was asked of us is wrong. Carries every fault found, each with its place."""

    def __init__(self, faults: Iterable[Fault]) -> None:
        self.faults = list(faults)
        super().__init__("; ".join(map(str, self.faults)))

    @classmethod
    def at(cls, place: str, message: str) -> "Invalid":
        """Makes the error for a single fault. An empty place means the input as a whole."""
        return cls([Fault((place,) if place else (), message)])


class Unreadable(Exception):
    """A document cannot be read without guessing."""


class Conflict(Exception):
    """A valid request that the present state forbids. `code` is a stable name for the cause."""

    def __init__(self, code: str, message: str, faults: Iterable[Fault] = ()) -> None:
        super().__init__(message)
        self.code = code
        self.faults = list(faults)


class Forbidden(Exception):
    """A valid request that this token may not make. `code` is a stable name for the cause."""

    def __init__(self, code: str, message: str) -> None:
        super().__init__(message)
        self.code = code


def refuse(faults: Iterable[Fault]) -> None:
    """Raises Invalid if there are any faults."""
    if listed := list(faults):
        raise Invalid(listed)


def suggestion(name: str, known: Iterable[str]) -> str:
    """Returns a "did you mean" with the nearest known name, to end a message with, or an empty text."""
    nearest = difflib.get_close_matches(name[:100], list(known), n=1)
    return f"; did you mean {nearest[0]!r}?" if nearest else ""


def faults_of(error: ValidationError) -> list[Fault]:
    """Turns pydantic's errors into faults without the input, which may be a secret."""
    if (count := error.error_count()) > _MOST_FAULTS_WORDED:
        return [Fault((), f"It has {count} faults, too many to list. Send a small part of it to see what is wrong.")]
    details = error.errors(include_input=False, include_url=False)
    return [Fault(tuple(part for part in detail["loc"] if part != "[key]"), _message(detail)) for detail in details]


def _message(error: Any) -> str:
    plain = {"missing": "is missing", "extra_forbidden": "is not known here", "model_type": "must be an object"}
    text = plain.get(error["type"]) or str(error["msg"]).removeprefix("Value error, ")
    if error.get("ctx", {}).get("field_type") == "Value":  # a text that has passed a check of ours
        text = text.replace(" items", " characters")
    return text.replace(" after validation", "")

"""A job's states, and the one table of changes between them. docs/architecture.md draws it."""

from typing import Literal

State = Literal[
    "awaiting_approval",
    "queued",
    "running",
    "pending",
    "in_doubt",
    "succeeded",
    "partial",
    "rejected",
    "failed",
    "missed",
    "cancelled",
    "superseded",
]

UNSENT: frozenset[State] = frozenset({"awaiting_approval", "queued"})
OPEN: frozenset[State] = UNSENT | {"running", "pending", "in_doubt"}
VERDICTS: frozenset[State] = frozenset({"succeeded", "partial", "rejected"})
NOTHING_ARRIVED: frozenset[State] = frozenset({"failed", "missed", "cancelled"})

TRANSITIONS: dict[State, frozenset[State]] = {
    # It can have a verdict, or be in doubt, after a retry or a restore.
    "awaiting_approval": VERDICTS | {"queued", "missed", "cancelled", "superseded", "in_doubt"},
    "queued": VERDICTS
    | NOTHING_ARRIVED
    | {"running", "superseded", "pending", "in_doubt"},  # these two after a restore
    "running": VERDICTS | NOTHING_ARRIVED | UNSENT | {"pending", "in_doubt", "superseded"},
    "pending": VERDICTS | {"in_doubt"},
    "in_doubt": VERDICTS | NOTHING_ARRIVED | {"running", "pending", "superseded"},
    "failed": UNSENT,
}


def check(old: State, new: State, *, assumed: bool = False) -> None:
    """Raises unless a job may make this change. Every statement that changes a state calls it.

    OKTE's verdict is never undone. An end that was only assumed gives way to it, and to a read-back.
    """
    overruled = assumed and (new in VERDICTS or new == "failed")
    if not ((old == new and old in OPEN) or new in TRANSITIONS.get(old, ()) or overruled):
        raise RuntimeError(f"a job cannot go from {old} to {new}")

"""What a check declares, and what it is given.

A check judges a scope afresh and keeps nothing. It reports all that it finds whose last day is in the scope. Whatever
it reported there before, and now neither reports nor says that it cannot check, is gone.
"""

from collections.abc import Awaitable, Callable, Sequence
from dataclasses import dataclass
from datetime import date
from typing import Literal

from gateway.backoffice.findings.models import Discrepancy, Kind, Unchecked
from gateway.config import Participant, Settings
from gateway.engine.operation import Context
from gateway.engine.processes import Queue
from gateway.store.database import Session

# What has changed. The triggers that say so are in the migration that made the findings.
Source = Literal[
    "values",  # a point's meter values, a pull of them that failed, or its days in the portfolio
    "invoices",  # a point's invoices
    "billing",  # any invoice of a month, or the portfolio
    "trading",  # a day's results or evaluations
    "imbalance",  # a day's settlement, position, aggregates or public imbalance prices
]
BY_POINT: frozenset[Source] = frozenset({"values", "invoices"})

Remark = Discrepancy | Unchecked


class Lacking(Exception):
    """Ends a comparison that cannot be made. The message says why, and becomes the text of an `Unchecked`."""


@dataclass(frozen=True)
class Scope:
    """Days of one month and, for a source that has points, some points."""

    first: date
    last: date
    points: Sequence[str] = ()


@dataclass(frozen=True)
class CheckContext:
    """Whose data is checked, and with what."""

    db: Session  # in a transaction, which PostgreSQL ends if it is idle for five seconds
    settings: Settings
    participant_name: str
    source: Source
    processes: Queue  # for rules that would hold up the event loop, which orders share

    @property
    def participant(self) -> Participant:
        """The participant's section of the configuration."""
        return self.settings.participants[self.participant_name]

    def of(self, system: str) -> Context:
        """Returns the context that a system's records take."""
        return Context(self.db, self.settings, self.participant_name, system)


@dataclass(frozen=True)
class Check:
    """Some kinds of finding, and how to look for them."""

    kinds: Sequence[Kind]
    sources: Sequence[Source]  # all with points, or all without
    system: str  # whose jobs bring the data. While they run, checks are gathered and events wait
    run: Callable[[CheckContext, Scope], Awaitable[Sequence[Remark]]]
    # The scope to judge when one has changed. It may reach into other months.
    widen: Callable[[Scope], Scope] = lambda scope: scope

"""What one of OKTE's systems hands to the gateway, besides its routes."""

from collections.abc import Awaitable, Callable, Mapping, Sequence
from dataclasses import dataclass, field
from datetime import date, datetime, time
from functools import cache
from pathlib import Path
from typing import Any

from prometheus_client import Metric
from pydantic import BaseModel

from gateway.config import Settings
from gateway.config.models import GateName
from gateway.engine.operation import AnyOperation, Context
from gateway.engine.runtime import Runtime
from gateway.soap.contract import Contract
from gateway.soap.xml import Element
from gateway.store.database import Session
from gateway.store.jobs.models import Job
from gateway.store.journal import Message

# A job that needs no account. It is given a claimed job, and ends its step through `Runtime.holding`.
Task = Callable[[Runtime, Job], Awaitable[None]]

_shipped = cache(Contract)  # these files do not change while the program runs


@dataclass(frozen=True)
class Daily:
    """Jobs to create once for each day, at a local time."""

    name: str
    at: time
    create: Callable[[Session, Settings, date], Awaitable[None]]
    catch_up_days: int | None  # None where one occurrence makes up for all that were missed


@dataclass(frozen=True)
class Callback:
    """A service that OKTE calls."""

    service: str
    method: str
    addressee: Callable[[Element], str | None]  # an EIC, if the content names one
    apply: Callable[[Session, Runtime, Message, Element], Awaitable[None]]  # may raise Unreadable


@dataclass(frozen=True)
class Reading:
    """A document as data, for `okte-gateway read`."""

    data: Any
    table: Sequence[Sequence[Any]]  # with a header row
    warnings: Sequence[str] = ()
    is_verdict: bool = False  # shown only where no other document comes with it


@dataclass(frozen=True)
class Duty:
    """Something that a participant may `expect` to be in force by a gate."""

    name: str
    gate: GateName
    in_force: bool
    on_its_way: bool  # a job is working on it or a standing one will, and that warns for itself
    look_again: Callable[[], Awaitable[None]] | None = None  # it may have been entered in OKTE's portal


@dataclass(frozen=True)
class DaySummary:
    """One system's part of a day's summary."""

    shown: BaseModel  # the system's `day_summary_model`, whose fields are added to the day's
    duties: Sequence[Duty]


@dataclass(frozen=True)
class System:
    """One of OKTE's systems: its operations, and what it adds to the gateway's own work."""

    name: str
    wsdl_folder: Path = Path()
    operations: Sequence[AnyOperation] = ()  # one without any needs no account, and is always on
    tasks: Mapping[str, Task] = field(default_factory=dict)
    task_results: Mapping[str, type[BaseModel]] = field(default_factory=dict)  # by kind, for those that have one
    dailies: Callable[[Settings], Sequence[Daily]] = lambda _: ()
    callbacks: Sequence[Callback] = ()
    readers: Mapping[str, Callable[[Element], Reading]] = field(default_factory=dict)  # by element name
    day_summary: Callable[[Context, date], Awaitable[DaySummary]] | None = None
    day_summary_model: type[BaseModel] | None = None
    # After a restore, with today's date: reads again what is in force.
    catch_up: Callable[[Context, date], Awaitable[None]] | None = None
    status: Callable[[Session], Awaitable[BaseModel]] | None = None
    status_model: type[BaseModel] | None = None
    metrics: Callable[[Session, Settings], Awaitable[list[Metric]]] | None = None
    keeps_jobs: str | None = None  # SQL on a row of jobs: an ended one that retention must leave
    remove_documents: Callable[[Session, datetime], Awaitable[int]] | None = None  # they go with the journal

    def contracts(self, replacements: Path | None = None) -> dict[str, Contract]:
        """Returns each service's contract. A WSDL among the replacements is used instead of ours."""

        def load(service: str) -> Contract:
            ours = _shipped(self.wsdl_folder / f"{service}.wsdl")
            theirs = replacements / f"{service}.wsdl" if replacements else None
            return Contract(theirs, ours) if theirs and theirs.exists() else ours

        return {service: load(service) for service in dict.fromkeys(operation.service for operation in self.operations)}

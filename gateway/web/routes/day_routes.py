"""Sums up a trading day, and moves its gates."""

from datetime import date, datetime
from typing import Annotated, Any, TypeVar

from pydantic import BaseModel, ConfigDict, Field, WithJsonSchema

from gateway.config.fields import parse_clock
from gateway.config.models import GateName
from gateway.engine import gates
from gateway.market import days
from gateway.market.errors import Fault, Invalid, refuse, suggestion
from gateway.market.types import Model, Moment, parse_instant
from gateway.store import audit
from gateway.store.database import Session
from gateway.web.requests import Query, Request
from gateway.web.routing import Routes

routes = Routes("Running")

Part = TypeVar("Part", bound=BaseModel)

_CLOCK = {"type": "string", "pattern": "^[0-9]{2}:[0-9]{2}(:[0-9]{2})?$"}
_Closing = Annotated[str | None, WithJsonSchema({"anyOf": [_CLOCK, {"type": "string", "format": "date-time"}]})]


class Gate(Model):
    """When a gate closes."""

    closes_at: Moment
    open: bool
    seconds_left: int


class DayOverview(Model):
    """A participant's day: its periods, its gates, and what is in force. Each configured system adds its fields."""

    model_config = ConfigDict(extra="allow")
    day: date
    participant: str
    start: Moment
    end: Moment
    periods: dict[days.Resolution, int]
    gates: dict[GateName, Gate]
    missing: list[str] = Field(description="What the participant expects, and is not in force")
    as_of: Moment

    def part(self, model: type[Part]) -> Part | None:
        """Returns the fields that one system has added, or None if that system is not configured."""
        added = {name: value for name, value in (self.model_extra or {}).items() if name in model.model_fields}
        return model.model_validate(added) if added else None


class MovedGates(Model):
    """New closing times. Each is a local time on the day before delivery, or an instant."""

    model_config = ConfigDict(json_schema_extra={"minProperties": 1})
    orders: _Closing = Field(default=None, examples=["12:20"])
    schedules: _Closing = None
    schedule_corrections: _Closing = None


async def overview_of(request: Request[Query], db: Session, participant: str, day: date) -> DayOverview:
    """Puts a participant's day together from its gates and each system's part."""
    settings = request.engine.settings
    now, closing = await db.now(), await gates.of_day(db, settings, participant, day)
    start, end = days.bounds(day)
    parts = await request.engine.day_summaries(db, participant, day)
    expected = settings.participants[participant].expect
    duties = [duty for part in parts for duty in part.duties if duty.name in expected]
    return DayOverview.model_validate(
        {
            "day": day,
            "participant": participant,
            "start": start,
            "end": end,
            "periods": {name: len(days.periods(day, minutes)) for name, minutes in days.MINUTES.items()},
            "gates": {name: _gate(closes_at, now) for name, closes_at in closing.items()},
            "missing": [duty.name for duty in duties if not duty.in_force],
            "as_of": now,
            **{name: value for part in parts for name, value in dict(part.shown).items()},
        }
    )


def _gate(closes_at: datetime, now: datetime) -> Gate:
    return Gate(closes_at=closes_at, open=now < closes_at, seconds_left=max(int((closes_at - now).total_seconds()), 0))


@routes.get("/v1/days/{day}", scope="read")
async def get_day(request: Request[Query]) -> DayOverview:
    """Get a day at a glance."""
    async with request.session() as db:
        return await overview_of(request, db, request.participant, request.day)


@routes.put("/v1/days/{day}/gates", scope="admin", body=MovedGates)
async def move_gates(request: Request[Query]) -> DayOverview:
    """Move a day's gates.

    Even a closed gate, for every participant that the token reaches unless one is named. Unfinished jobs follow.
    """
    moved = _instants(request.day, await request.json())
    times = ", ".join(f"{name} closes at {days.local_text(closes_at)}" for name, closes_at in moved.items())
    async with request.transaction() as tx:
        for participant in request.reach:
            await gates.move(tx, request.engine.settings, participant, request.day, moved)
            await audit.record(tx, request.token.name, "gates.move", participant, f"{request.day}: {times}")
        return await overview_of(request, tx, participant, request.day)


def _instants(day: date, body: Any) -> dict[str, datetime]:
    """Reads `MovedGates`, whose local times need the day."""
    if not isinstance(body, dict) or not body:
        raise Invalid.at("", f"Name at least one of the gates {', '.join(gates.NAMES)}.")
    moved, faults = {}, []
    for name, value in body.items():
        is_clock = len(str(value)) <= len("HH:MM:SS")
        try:
            moved[name] = days.gate(day, parse_clock(value)) if is_clock else parse_instant(value)
        except ValueError:
            faults.append(Fault((name,), "must be a local time (HH:MM or HH:MM:SS) or an RFC 3339 instant"))
        if name not in gates.NAMES:
            faults.append(Fault((name,), f"is not a gate{suggestion(name, gates.NAMES)}"))
    refuse(faults)
    return moved

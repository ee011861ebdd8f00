"""/v1/days: the day at a glance, and moving its gates."""

from datetime import date, datetime
from typing import Any

from gateway.config.fields import parse_clock
from gateway.engine import gates
from gateway.market import days
from gateway.market.errors import Fault, Invalid, refuse, suggestion
from gateway.market.types import parse_instant
from gateway.store.database import Session
from gateway.web.requests import Query, Request, Route


async def glance(call: Request[Query], db: Session, participant: str, day: date) -> dict[str, Any]:
    now, closing = await db.now(), await gates.of_day(db, call.engine.settings, participant, day)
    start, end = days.bounds(day)
    parts = await call.engine.day_summaries(db, participant, day)
    expected = call.engine.settings.participants[participant].expect
    return {
        "day": day,
        "participant": participant,
        "start": start,
        "end": end,
        "periods": {name: len(days.periods(day, minutes)) for name, minutes in days.MINUTES.items()},
        "gates": {
            name: {"closes_at": at, "open": now < at, "seconds_left": max(int((at - now).total_seconds()), 0)}
            for name, at in closing.items()
        },
        **{name: value for part in parts for name, value in dict(part.shown).items()},
        "missing": [duty.name for part in parts for duty in part.duties if duty.name in expected and not duty.in_force],
        "as_of": now,
    }


async def get_day(call: Request[Query]) -> Any:
    async with call.session() as db:
        return await glance(call, db, call.participant, call.day)


async def move_gates(call: Request[Query]) -> Any:
    """For every participant that the token reaches, unless one is named: OKTE moves a gate for all."""
    moved = _instants(call.day, await call.json())
    async with call.transaction() as tx:
        for participant in call.reach:
            await gates.move(tx, call.engine.settings, participant, call.day, moved)
        return await glance(call, tx, participant, call.day)


def _instants(day: date, body: Any) -> dict[str, datetime]:
    if not isinstance(body, dict) or not body:
        raise Invalid.at("", f"Name at least one of the gates {', '.join(gates.NAMES)}.")
    moved, faults = {}, []
    for name, value in body.items():
        try:
            moved[name] = days.gate(day, parse_clock(value)) if len(str(value)) <= 8 else parse_instant(value)
        except ValueError:
            faults.append(Fault((name,), "must be a local time (HH:MM or HH:MM:SS) or an RFC 3339 instant"))
        if name not in gates.NAMES:
            faults.append(Fault((name,), f"is not a gate{suggestion(name, gates.NAMES)}"))
    refuse(faults)
    return moved


ROUTES = [
    Route("GET", "/v1/days/{day}", "read", get_day),
    Route("PUT", "/v1/days/{day}/gates", "admin", move_gates),
]

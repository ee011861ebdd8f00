"""Choosing a harmless read from a system's operations."""

from datetime import UTC, datetime
from typing import Any

from pydantic import ValidationError

from gateway.config import Participant
from gateway.engine.operation import Question, Read
from gateway.engine.system import System
from gateway.market import days


def harmless_read(system: System, participant: Participant) -> Question | None:
    """Chooses an echo, or else the first read that the participant may call with no more than a day."""
    yesterday = days.day_of(datetime.now(UTC)) - days.ONE_DAY
    known: dict[str, Any] = {"text": "okte-gateway check", "day": yesterday, "from": yesterday, "to": yesterday}
    # "No data" is as good an answer as any, so a point need not exist.
    known["point"] = next(iter(participant.metering_points), "24ZZZ0000000000Z")
    for operation in sorted(system.operations, key=lambda operation: operation.method != "Echo"):
        if not isinstance(operation, Read) or not participant.has_one_of(operation.roles):
            continue
        needed = {field.alias or name for name, field in operation.model.model_fields.items() if field.is_required()}
        try:
            return Question(operation, operation.model.model_validate({key: known.get(key) for key in needed}))
        except ValidationError:
            continue
    return None

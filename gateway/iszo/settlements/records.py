"""OKTE serves only its latest run, so every run that was seen is kept."""

import hashlib
from collections.abc import Sequence
from datetime import date, datetime
from typing import Any

from gateway.engine.operation import Context
from gateway.iszo.settlements.documents import Settlement
from gateway.market import jsontext


async def keep(context: Context, settlements: Sequence[Settlement], asked_at: datetime) -> list[Settlement]:
    """Returns those that are a new run. It always comes as version 1, so only values and status can show that."""
    db, new = context.db, []
    await db.lock(f"settlements {context.participant_name}")
    for each in settlements:
        text = jsontext.dumps(each.series)
        digest, key = (
            hashlib.sha256(f"{each.last} {each.final} {text}".encode()).digest(),
            (context.participant_name, each.kind, each.first),
        )
        one = "participant = $1 AND kind = $2 AND first_day = $3"
        latest = await db.row(
            f"SELECT run, digest, checked_at FROM iszo_settlements WHERE {one} ORDER BY run DESC LIMIT 1", *key
        )
        if latest and latest["checked_at"] > asked_at:
            continue  # a later question has been answered already
        if latest and latest["digest"] == digest:
            await db.run(
                f"UPDATE iszo_settlements SET checked_at = $5 WHERE {one} AND run = $4", *key, latest["run"], asked_at
            )
            continue
        await db.run(
            """INSERT INTO iszo_settlements
                   (participant, kind, first_day, run, last_day, final, digest, series, checked_at)
               VALUES ($1, $2, $3, $4, $5, $6, $7, $8, $9)""",
            *(*key, latest["run"] + 1 if latest else 1, each.last, each.final, digest, text, asked_at),
        )
        new.append(each)
    return new


async def final_days(context: Context, kind: str, first: date, last: date) -> int:
    count: int = await context.db.value(
        """SELECT count(DISTINCT day) FROM iszo_settlements, generate_series(first_day, last_day, '1 day') AS day
           WHERE participant = $1 AND kind = $2 AND final AND first_day BETWEEN $3 AND $4""",
        *(context.participant_name, kind, first, last),
    )
    return count


async def listing(
    context: Context,
    kind: str,
    first: date,
    last: date,
    *,
    run: int | None,
    every_run: bool,
    after: tuple[date, int],
    limit: int,
) -> list[dict[str, Any]]:
    """The newest run of each day, unless one or all are asked for."""
    return await context.db.rows(
        """SELECT first_day, last_day, final, series, run, runs, seen_at, checked_at FROM (
               SELECT first_day, last_day, final, series, run, seen_at, checked_at,
                      max(run) OVER (PARTITION BY first_day) AS runs
               FROM iszo_settlements WHERE participant = $1 AND kind = $2 AND last_day >= $3 AND first_day <= $4) seen
           WHERE ($6 OR run = coalesce($5, runs)) AND (first_day, run) > ($7, $8) ORDER BY first_day, run LIMIT $9""",
        *(context.participant_name, kind, first, last, run, every_run, *after, limit),
    )

"""Keeps every run of a settlement that was seen, since OKTE serves only its latest."""

import hashlib
from collections.abc import Sequence
from datetime import date, datetime

from gateway.engine.operation import Context
from gateway.iszo.settlements.models import ReportedSettlement, SettlementKind, StoredRun
from gateway.market import jsontext

_OF_DAY = "participant = $1 AND kind = $2 AND first_day = $3"


async def keep(
    context: Context, settlements: Sequence[ReportedSettlement], asked_at: datetime
) -> list[ReportedSettlement]:
    """Stores settlements, and returns the new runs. Each comes as version 1, so only values and status show that."""
    db, new_runs = context.db, []
    await db.lock(f"settlements {context.participant_name}")
    for settlement in settlements:
        text = jsontext.dumps(settlement.series)
        digest = hashlib.sha256(f"{settlement.last} {settlement.final} {text}".encode()).digest()
        key = context.participant_name, settlement.kind, settlement.first
        latest = await db.row(
            f"SELECT run, digest, checked_at FROM iszo_settlements WHERE {_OF_DAY} ORDER BY run DESC LIMIT 1", *key
        )
        if latest and latest["checked_at"] > asked_at:
            continue  # a later question has been answered already
        if latest and latest["digest"] == digest:
            query = f"UPDATE iszo_settlements SET checked_at = $5 WHERE {_OF_DAY} AND run = $4"
            await db.run(query, *key, latest["run"], asked_at)
            continue
        await db.run(
            """INSERT INTO iszo_settlements
                   (participant, kind, first_day, run, last_day, final, digest, series, checked_at)
               VALUES ($1, $2, $3, $4, $5, $6, $7, $8, $9)""",
            *(*key, latest["run"] + 1 if latest else 1, settlement.last, settlement.final, digest, text, asked_at),
        )
        new_runs.append(settlement)
    return new_runs


async def final_days(context: Context, kind: SettlementKind, first: date, last: date) -> int:
    """Counts the days of a range whose final run has been seen."""
    count: int = await context.db.value(
        """SELECT count(DISTINCT day) FROM iszo_settlements, generate_series(first_day, last_day, '1 day') AS day
           WHERE participant = $1 AND kind = $2 AND final AND first_day BETWEEN $3 AND $4""",
        *(context.participant_name, kind, first, last),
    )
    return count


async def listing(
    context: Context,
    kind: SettlementKind,
    first: date,
    last: date,
    *,
    run: int | None,
    every_run: bool,
    after: tuple[date, int],
    limit: int,
) -> list[StoredRun]:
    """Returns the newest run of each day, unless one run or all are asked for."""
    rows = await context.db.rows(
        """SELECT first_day AS first, last_day AS last, final, series AS series_json, run, runs, seen_at, checked_at
           FROM (
               SELECT first_day, last_day, final, series, run, seen_at, checked_at,
                      max(run) OVER (PARTITION BY first_day) AS runs
               FROM iszo_settlements WHERE participant = $1 AND kind = $2 AND last_day >= $3 AND first_day <= $4) seen
           WHERE ($6 OR run = coalesce($5, runs)) AND (first_day, run) > ($7, $8) ORDER BY first_day, run LIMIT $9""",
        *(context.participant_name, kind, first, last, run, every_run, *after, limit),
    )
    return [StoredRun(kind=kind, **row) for row in rows]

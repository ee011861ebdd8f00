"""What is stored about days: moved gates, warnings given, and how far each daily schedule has come."""

from datetime import date, datetime

from gateway.store.database import Session


async def moved_gates(db: Session, participant: str, day: date) -> dict[str, datetime]:
    """Returns the gates of a day that an admin has moved."""
    rows = await db.rows(
        "SELECT gate, closes_at FROM moved_gates WHERE participant = $1 AND day = $2", participant, day
    )
    return {row["gate"]: row["closes_at"] for row in rows}


async def move_gate(tx: Session, participant: str, day: date, gate: str, closes_at: datetime) -> None:
    """Stores a gate's new time."""
    await tx.run(
        """INSERT INTO moved_gates (participant, day, gate, closes_at) VALUES ($1, $2, $3, $4)
           ON CONFLICT (participant, day, gate) DO UPDATE SET closes_at = $4""",
        *(participant, day, gate, closes_at),
    )


async def days_with_a_gate_moved_to(db: Session, participant: str, start: datetime, end: datetime) -> list[date]:
    """Returns the days that have a moved gate between two instants."""
    query = "SELECT DISTINCT day FROM moved_gates WHERE participant = $1 AND closes_at BETWEEN $2 AND $3"
    return [row["day"] for row in await db.rows(query, participant, start, end)]


async def first_warning(tx: Session, name: str) -> bool:
    """Notes a warning by its name, and returns whether it is new."""
    return bool(
        await tx.value("INSERT INTO raised_warnings (name) VALUES ($1) ON CONFLICT DO NOTHING RETURNING true", name)
    )


async def lock_watermark(tx: Session, name: str, initial: date) -> date:
    """Locks and returns the last day for which a daily schedule has made its jobs."""
    await tx.run("INSERT INTO watermarks (name, day) VALUES ($1, $2) ON CONFLICT DO NOTHING", name, initial)
    day: date = await tx.value("SELECT day FROM watermarks WHERE name = $1 FOR UPDATE", name)
    return day


async def raise_watermark(tx: Session, name: str, day: date) -> None:
    """Notes that a daily schedule has made that day's jobs."""
    await tx.run("UPDATE watermarks SET day = $2 WHERE name = $1", name, day)

"""Waiting on the table of jobs."""

from tests.support.world import until


async def until_none(world, condition, *, hurry=False):
    """Waits until no job fits the condition, and names those that still do. `hurry` cuts their long waits short."""
    left = f"SELECT kind, idempotency_key, state, reasons, notes FROM jobs WHERE {condition}"
    waiting = f"SELECT id FROM jobs WHERE ({condition}) AND lease IS NULL AND run_at > now() + interval '2 seconds'"

    async def is_over():
        if hurry:
            await world.sql(f"UPDATE jobs SET run_at = now() WHERE id IN ({waiting} FOR UPDATE SKIP LOCKED)")
        return not await world.sql(f"{left} LIMIT 1")

    try:
        await until(is_over)
    except TimeoutError:
        raise AssertionError("\n".join(f"Stuck: {dict(job)}" for job in await world.sql(left))) from None

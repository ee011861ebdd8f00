"""Helps the planner with tables that have grown faster than its statistics."""

from gateway.store.database import Session


async def by_index(tx: Session) -> None:
    """Has the planner walk indexes and group by hashing, on one core, until the transaction ends."""
    await tx.run(
        """SET LOCAL enable_seqscan = off; SET LOCAL enable_sort = off; SET LOCAL enable_incremental_sort = off;
           SET LOCAL work_mem = '32MB'; SET LOCAL plan_cache_mode = force_custom_plan;
           SET LOCAL max_parallel_workers_per_gather = 0"""
    )


async def analyse_if_outgrown(tx: Session, table: str) -> None:
    """Analyses a table that a bulk insert has more than doubled, which makes every connection plan anew.

    A connection keeps its plans, and one that was made for the almost empty table would read all of it each time,
    until autovacuum comes by.
    """
    outgrown = """SELECT pg_relation_size(oid) / current_setting('block_size')::int > 2 * relpages + 32
                  FROM pg_class WHERE oid = $1::text::regclass"""
    if await tx.value(outgrown, table):
        await tx.run(f"ANALYZE (SKIP_LOCKED) {table}")

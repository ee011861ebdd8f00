"""For reads that meet hundreds of thousands of rows which the planner's statistics do not know yet."""

from gateway.store.database import Session


async def by_index(tx: Session) -> None:
    """Until the transaction ends: walk an index, and group by hashing, wherever that is possible, on one core."""
    await tx.run(
        """SET LOCAL enable_seqscan = off; SET LOCAL enable_sort = off; SET LOCAL enable_incremental_sort = off;
           SET LOCAL work_mem = '32MB'; SET LOCAL plan_cache_mode = force_custom_plan;
           SET LOCAL max_parallel_workers_per_gather = 0"""
    )

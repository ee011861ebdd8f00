"""Says whether data is still coming in."""

from collections.abc import Sequence

from gateway.store.database import Session

_LINE = (
    "coalesce(CASE WHEN state = 'queued' AND lease IS NULL THEN participant END, '')"  # as the index jobs_due has it
)


async def is_fetching(db: Session, participant: str, systems: Sequence[str]) -> bool:
    """Whether a participant has a job without a gate that is due, or is being sent, in one of these systems."""
    of_lane = "FROM jobs WHERE system = wanted AND lane = used"
    fetching: bool = await db.value(
        f"""SELECT EXISTS (
                SELECT FROM unnest($2::text[]) AS wanted, unnest('{{bulk,normal}}'::text[]) AS used, LATERAL (
                    (SELECT {of_lane} AND {_LINE} = $1 AND run_at <= now() ORDER BY run_at LIMIT 1)
                    UNION ALL
                    (SELECT {of_lane} AND {_LINE} = '' AND run_at IS NOT NULL AND participant = $1 AND state = 'running'
                     ORDER BY run_at LIMIT 1)) AS working
                WHERE NOT EXISTS (SELECT FROM paused_accounts WHERE system = wanted AND participant = $1))""",
        *(participant, systems),
    )
    return fetching

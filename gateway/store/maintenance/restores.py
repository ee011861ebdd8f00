"""What a restored database does not know, and the hold on each account's writes. No probe lifts that."""

from datetime import datetime
from typing import NamedTuple

from gateway.store import accounts
from gateway.store.accounts import Account, Pause
from gateway.store.database import Session

REASON = "The database was restored, so writes are held until an admin resumes the account."

_ONE = "system = $1 AND participant = $2"


class Gap(NamedTuple):
    """The time that a restored database does not know, and when an account's hold ended."""

    start: datetime
    end: datetime
    resumed_at: datetime | None


async def last_sign_of_life(db: Session) -> datetime:
    """Returns an instant that the backup is no older than."""
    moment: datetime = await db.value(
        "SELECT coalesce((SELECT at FROM events ORDER BY id DESC LIMIT 1), (SELECT min(at) FROM migrations))"
    )
    return moment


async def hold(tx: Session, account: Account, start: datetime, end: datetime, *, open_since: datetime) -> None:
    """Holds an account's writes. An earlier gap that is held, or was resumed after `open_since`, joins this one."""
    await tx.run(
        """INSERT INTO restored_accounts AS r (system, participant, gap_from, gap_until) VALUES ($1, $2, $3, $4)
           ON CONFLICT (system, participant) DO UPDATE SET gap_until = $4, resumed_at = NULL,
               gap_from = CASE WHEN r.resumed_at < $5 THEN $3 ELSE least(r.gap_from, $3) END""",
        *(*account, start, end, open_since),
    )


async def gap(db: Session, account: Account) -> Gap | None:
    """Returns the gap of an account's last restore."""
    row = await db.row(f"SELECT gap_from, gap_until, resumed_at FROM restored_accounts WHERE {_ONE}", *account)
    return Gap(*row.values()) if row else None


async def held(db: Session) -> dict[Account, Pause]:
    """Returns the accounts whose writes are held."""
    rows = await db.rows("SELECT system, participant, gap_until FROM restored_accounts WHERE resumed_at IS NULL")
    return {Account(row["system"], row["participant"]): Pause("restore", REASON, row["gap_until"]) for row in rows}


async def resume(tx: Session, account: Account) -> None:
    """Lets an account's held writes go."""
    query = f"UPDATE restored_accounts SET resumed_at = clock_timestamp() WHERE {_ONE} AND resumed_at IS NULL"
    if await tx.value(f"{query} RETURNING true", *account):
        accounts.announce_resumed(tx, account)


async def skip_lost_numbers(tx: Session) -> None:
    """Moves the events' ids and every column `number` past the gap, from which apps remember ids and cursors.

    The clock, in microseconds, is past them all.
    """
    await tx.run(
        """SELECT setval(oid, greatest(pg_sequence_last_value(oid), (extract(epoch FROM now()) * 1e6)::bigint))
           FROM (SELECT pg_get_serial_sequence('events', 'id')::regclass UNION SELECT 'job_numbers' UNION
                 SELECT pg_get_serial_sequence(attrelid::regclass::text, attname)::regclass
                 FROM pg_attribute JOIN pg_class ON pg_class.oid = attrelid
                 WHERE attname = 'number' AND relkind IN ('r', 'p') AND pg_table_is_visible(attrelid)
                ) AS sequences (oid) WHERE oid IS NOT NULL"""
    )

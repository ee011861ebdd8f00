"""Pauses a participant's calls to one system, and lets single calls probe whether OKTE accepts them again."""

from collections.abc import Sequence
from datetime import datetime
from typing import NamedTuple
from uuid import UUID

from gateway.store.database import Session
from gateway.store.event_data import EventData, WarningData

_ONE = "system = $1 AND participant = $2"
_BY_FAULT = f"{_ONE} AND paused_by IS NULL"
# After a restore no write can use a probe, so it is left to the reads.
_MAY_WRITE = f"NOT EXISTS (SELECT FROM restored_accounts WHERE {_ONE} AND resumed_at IS NULL)"


class Account(NamedTuple):
    """A participant at one of OKTE's systems."""

    system: str
    participant: str


class Pause(NamedTuple):
    """Why an account's calls, or after a restore its writes, are held."""

    paused_by: str | None  # a token's name; None after a security fault
    reason: str
    since: datetime
    refused_at: datetime | None = None


class AccountPaused(WarningData):
    """A person has paused an account. It is critical if OKTE has refused the account."""

    event_type = "account.paused"
    system: str


class AccountResumed(EventData):
    """An account makes calls again."""

    event_type = "account.resumed"
    system: str


async def paused(db: Session) -> dict[Account, Pause]:
    """Returns the accounts that are paused."""
    rows = await db.rows("SELECT system, participant, paused_by, reason, since, refused_at FROM paused_accounts")
    return {Account(row.pop("system"), row.pop("participant")): Pause(**row) for row in rows}


async def refused_credentials(db: Session) -> set[str]:
    """Returns the fingerprints of refused credentials, among the other occasions of a probe."""
    rows = await db.rows("SELECT unnest(occasions) AS occasion FROM paused_accounts WHERE refusals > 0")
    return {row["occasion"] for row in rows}


async def pause(tx: Session, account: Account, person: str) -> None:
    """Pauses an account on a person's word. Such a pause is never probed."""
    changed = await tx.value(
        """INSERT INTO paused_accounts (system, participant, paused_by, reason) VALUES ($1, $2, $3, $4)
           ON CONFLICT (system, participant) DO UPDATE SET paused_by = $3, reason = $4, may_probe = false
           WHERE paused_accounts.paused_by IS NULL RETURNING true""",
        *(*account, person, reason := f"Paused by {person}."),
    )
    if changed:
        tx.emit(account.participant, AccountPaused(system=account.system, message=reason))


async def refused(tx: Session, account: Account, reason: str, credentials: str) -> None:
    """Pauses an account after a security fault. The credentials with this fingerprint earn no further probe."""
    refusals = await tx.value(
        """INSERT INTO paused_accounts AS p (system, participant, reason, refusals, refused_at, occasions)
           VALUES ($1, $2, $3, 1, clock_timestamp(), ARRAY[$4])
           ON CONFLICT (system, participant) DO UPDATE
           SET reason = $3, refusals = p.refusals + 1, refused_at = clock_timestamp(),
               occasions = array_remove(p.occasions, $4) || $4::text
           WHERE p.paused_by IS NULL RETURNING refusals""",
        *(*account, reason, credentials),
    )
    if refusals == 1:
        tx.emit(account.participant, AccountPaused(system=account.system, message=reason, severity="critical"))


async def resume(tx: Session, account: Account, *, probe: UUID | None = None) -> None:
    """Ends a pause on a person's word, or because OKTE accepted the request that was the `probe`."""
    query = f"DELETE FROM paused_accounts WHERE {_ONE} AND ($3::uuid IS NULL OR probe = $3 AND paused_by IS NULL)"
    if await tx.value(f"{query} RETURNING true", *account, probe):
        announce_resumed(tx, account)


def announce_resumed(tx: Session, account: Account) -> None:
    """Raises `account.resumed`, and wakes the account's workers."""
    tx.emit(account.participant, AccountResumed(system=account.system))
    _wake(tx, account)


async def allow_probe(
    tx: Session, account: Account, job_id: UUID, occasion: str, *, most_refusals: int | None = None
) -> None:
    """Lets one call of that job through, once per occasion."""
    allowed = await tx.value(
        f"""UPDATE paused_accounts SET may_probe = true, occasions = occasions || $3::text,
                probe_job = CASE WHEN {_MAY_WRITE} THEN $5::uuid END
            WHERE {_BY_FAULT} AND $3 <> ALL(occasions) AND ($4::int IS NULL OR refusals < $4) RETURNING true""",
        *(*account, occasion, most_refusals, job_id),
    )
    if allowed:
        _wake(tx, account)


async def try_credentials(tx: Session, account: Account, credentials: str) -> None:
    """Lets one call through, unless these were refused. Only a refusal counts: another gateway may take the probe.

    It goes to the unsent job with the nearest gate, or to any job if there is none.
    """
    allowed = await tx.value(
        f"""UPDATE paused_accounts SET may_probe = true, probe_job = (
                SELECT id FROM jobs WHERE ended_at IS NULL AND parent_id IS NULL AND deadline > now() AND {_ONE}
                  AND state = 'queued' AND coalesce(send_at, now()) <= now() AND {_MAY_WRITE} ORDER BY deadline LIMIT 1)
            WHERE {_BY_FAULT} AND $3 <> ALL(occasions) RETURNING true""",
        *(*account, credentials),
    )
    if allowed:
        _wake(tx, account)


async def admit(tx: Session, account: Account, requests: Sequence[tuple[UUID, UUID]]) -> int:
    """Returns how many requests may leave. Each is a job's id and a request's, and the first may use up a probe."""
    if not requests or not await tx.value(f"SELECT true FROM paused_accounts WHERE {_ONE}", *account):
        return len(requests)
    query = f"""UPDATE paused_accounts SET may_probe = false, probe = $4
                WHERE {_ONE} AND may_probe AND coalesce(probe_job = $3, true) RETURNING true"""
    return 1 if await tx.value(query, *account, *requests[0]) else 0


async def free_probe(tx: Session, account: Account, job_id: UUID) -> None:
    """Passes a probe that an ended job did not use on to whichever job comes next."""
    if await tx.value(
        f"UPDATE paused_accounts SET probe_job = NULL WHERE {_ONE} AND probe_job = $3 RETURNING true", *account, job_id
    ):
        _wake(tx, account)


async def return_probe(tx: Session, account: Account, request_id: UUID) -> None:
    """Gives the probe back if this request was it, since it showed nothing about the credentials."""
    await tx.run(f"UPDATE paused_accounts SET may_probe = true WHERE {_BY_FAULT} AND probe = $3", *account, request_id)


def _wake(tx: Session, account: Account) -> None:
    for lane in ("urgent", "normal", "bulk"):
        tx.wake(f"{account.system}/{lane}")

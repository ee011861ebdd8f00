"""Stores since when an account's calls have brought no answer from OKTE."""

from pydantic import Field

from gateway.market.types import Model, Moment
from gateway.store.accounts import Account
from gateway.store.database import Session


class Outage(Model):
    """A run of calls that brought no answer. Only the next call can show that it is over."""

    since: Moment = Field(description="When the first of them failed")
    tried_at: Moment = Field(description="When the last of them failed")
    cause: str


async def note_silence(tx: Session, account: Account, cause: str) -> None:
    """Notes a call that brought no answer."""
    await tx.run(
        """INSERT INTO outages (system, participant, cause) VALUES ($1, $2, $3) ON CONFLICT (system, participant)
           DO UPDATE SET tried_at = clock_timestamp(), failures = outages.failures + 1, cause = $3""",
        *(*account, cause),
    )


async def end(tx: Session, account: Account) -> None:
    """Notes that OKTE has answered."""
    await tx.run("DELETE FROM outages WHERE system = $1 AND participant = $2", *account)


async def current(db: Session) -> dict[Account, Outage]:
    """Returns the outages. One lost reply is none."""
    rows = await db.rows("SELECT system, participant, since, tried_at, cause FROM outages WHERE failures > 1")
    return {Account(row.pop("system"), row.pop("participant")): Outage(**row) for row in rows}

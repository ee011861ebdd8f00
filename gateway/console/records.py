"""The console's sessions that were ended before their time, so that a copied cookie is worth nothing."""

from datetime import datetime

from gateway.store.database import Session


async def sign_out(db: Session, session_id: str, expires_at: datetime) -> None:
    """Ends a session, and forgets those that have long expired by every gateway's clock."""
    await db.run("INSERT INTO sign_outs VALUES ($1, $2) ON CONFLICT DO NOTHING", session_id, expires_at)
    await db.run("DELETE FROM sign_outs WHERE expires_at < now() - interval '1 day'")


async def is_signed_out(db: Session, session_id: str) -> bool:
    """Whether somebody has signed out of this session."""
    return bool(await db.value("SELECT true FROM sign_outs WHERE session_id = $1", session_id))

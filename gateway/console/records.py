"""Stores the sessions that were ended before their time, and the forms that have been acted on."""

from datetime import datetime

from gateway.store.database import Session


async def sign_out(db: Session, session_id: str, expires_at: datetime) -> None:
    """Ends a session, and forgets those that have long expired by every gateway's clock."""
    await db.run("INSERT INTO sign_outs VALUES ($1, $2) ON CONFLICT DO NOTHING", session_id, expires_at)
    await db.run("DELETE FROM sign_outs WHERE expires_at < now() - interval '1 day'")


async def is_signed_out(db: Session, session_id: str) -> bool:
    """Whether somebody has signed out of this session."""
    return bool(await db.value("SELECT true FROM sign_outs WHERE session_id = $1", session_id))


async def claim_form(db: Session, key: str) -> bool:
    """Whether this is the first time that a form comes. It forgets those that no session can send any more."""
    await db.run("DELETE FROM console_forms WHERE sent_at < now() - interval '1 day'")
    query = "INSERT INTO console_forms (key) VALUES ($1) ON CONFLICT DO NOTHING RETURNING true"
    return bool(await db.value(query, key))


async def finish_form(db: Session, key: str, led_to: str | None) -> None:
    """Notes where a form has led. One that has led nowhere may come again."""
    if led_to is None:
        await db.run("DELETE FROM console_forms WHERE key = $1", key)
    else:
        await db.run("UPDATE console_forms SET led_to = $2 WHERE key = $1", key, led_to)


async def form_led_to(db: Session, key: str) -> str | None:
    """Returns where a form has led, once it has been acted on."""
    led_to: str | None = await db.value("SELECT led_to FROM console_forms WHERE key = $1", key)
    return led_to

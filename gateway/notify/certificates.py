"""Warnings before a certificate in use expires: ours, a listener's or OKTE's."""

import asyncio
from datetime import UTC, datetime, timedelta

from cryptography import x509
from cryptography.hazmat.primitives import hashes

from gateway.engine.accounts.connections import InUse
from gateway.engine.core import Engine
from gateway.market import days
from gateway.store import calendar
from gateway.store.database import Database, Session

THRESHOLDS = (30, 7, 1, 0)  # days left; 0 once it has expired

_WHOSE = {
    "participant": "The certificate of the participant {}",
    "listener": "The TLS certificate of [{}]",
    "okte": "OKTE's signing certificate for {}",
}


def due(certificate: x509.Certificate, now: datetime) -> int | None:
    """Only the latest, so that a first start gives one warning and not all that were missed."""
    left = certificate.not_valid_after_utc - now
    return min((each for each in THRESHOLDS if left <= timedelta(days=each)), default=None)


async def watch(engine: Engine, database: Database, given: set[tuple[InUse, int]]) -> None:
    """One round. `given` only spares the database, which decides between gateways and across restarts."""
    now, in_use = datetime.now(UTC), engine.connections.certificates
    for each in in_use:
        if (threshold := due(each.certificate, now)) is not None and (each, threshold) not in given:
            names = sorted(
                other.name for other in in_use if (other.use, other.certificate) == (each.use, each.certificate)
            )
            async with database.transaction() as tx:
                await _warn(tx, each, names, threshold)
            given.add((each, threshold))
    await asyncio.sleep(5)


async def _warn(tx: Session, used: InUse, names: list[str], threshold: int) -> None:
    certificate, participant = used.certificate, used.name if used.use == "participant" else None
    fingerprint, expires_at = certificate.fingerprint(hashes.SHA256()).hex(), certificate.not_valid_after_utc
    if not await calendar.first_warning(tx, f"certificate {fingerprint} {used.use} {participant} {threshold}"):
        return
    subject = certificate.subject.rfc4514_string()
    message = (
        f"{_WHOSE[used.use].format(participant or ', '.join(names))} ({subject}) "
        f"{'expires' if threshold else 'expired'} at {days.local_text(expires_at)}."
    )
    data = {
        "use": used.use,
        "names": [participant] if participant else names,
        "subject": subject,
        "fingerprint": fingerprint,
        "expires_at": expires_at,
        "threshold_days": threshold,
        "message": message,
    }
    tx.emit_untyped("certificate.expiring", participant, data, "critical" if threshold <= 1 else "warning")

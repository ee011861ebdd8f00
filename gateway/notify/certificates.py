"""Warns before a certificate in use expires: ours, a listener's or OKTE's."""

from datetime import UTC, datetime, timedelta

from cryptography import x509
from cryptography.hazmat.primitives import hashes

from gateway.engine.accounts.connections import InUse
from gateway.engine.core import Engine
from gateway.market import days
from gateway.notify.events import CertificateExpiring
from gateway.store import calendar
from gateway.store.database import Database, Session

LOOK_EVERY = 5.0
THRESHOLDS = (30, 7, 1, 0)  # days left; 0 once it has expired

_WHOSE = {
    "participant": "The certificate of the participant {}",
    "listener": "The TLS certificate of [{}]",
    "okte": "OKTE's signing certificate for {}",
}


def due(certificate: x509.Certificate, now: datetime) -> int | None:
    """Returns the last threshold that has been passed, so that a first start gives one warning and not several."""
    left = certificate.not_valid_after_utc - now
    return min((threshold for threshold in THRESHOLDS if left <= timedelta(days=threshold)), default=None)


async def check(engine: Engine, database: Database, warned: set[tuple[InUse, int]]) -> None:
    """Raises the warnings that are due. `warned` only spares the database, which decides between gateways."""
    now, in_use = datetime.now(UTC), engine.connections.certificates
    for used in in_use:
        threshold = due(used.certificate, now)
        if threshold is None or (used, threshold) in warned:
            continue
        names = sorted(other.name for other in in_use if (other.use, other.certificate) == (used.use, used.certificate))
        async with database.transaction() as tx:
            await _warn(tx, used, names, threshold)
        warned.add((used, threshold))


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
    event = CertificateExpiring(
        severity="critical" if threshold <= 1 else "warning",
        use=used.use,
        names=[participant] if participant else names,
        subject=subject,
        fingerprint=fingerprint,
        expires_at=expires_at,
        threshold_days=threshold,
        message=message,
    )
    tx.emit(participant, event)

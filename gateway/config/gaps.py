"""Names what a valid configuration leaves unwatched, since nothing else will ever say so."""

from collections.abc import Iterator

from gateway.config.models import Participant, Settings


def unnoticed(settings: Settings) -> Iterator[str]:
    """Yields a sentence for each key that is not set, with the trouble that nobody will then hear of."""
    yield from _of_alerts(settings)
    for name, participant in settings.participants.items():
        yield from _of_participant(name, participant)


def _of_alerts(settings: Settings) -> Iterator[str]:
    alerts = settings.alerts
    trouble = "a gate at risk, a rejected or destroyed order, a paused account or an expiring certificate"
    if not alerts or not (alerts.urls or alerts.channels):
        yield f"without alerts.urls, nobody is told of {trouble}"
    elif not alerts.urls:
        for name in settings.participants:
            if not any(channel.covers(name) for channel in alerts.channels):
                yield f"no channel in alerts.channels names {name}, so for it nobody is told of {trouble}"
        if not any(settings.reaches_all(channel.limited_to) for channel in alerts.channels):
            yield "without alerts.urls, nobody is told of a callback from OKTE that belongs to no participant"
    if not alerts or not alerts.heartbeat_url:
        yield "without alerts.heartbeat_url, a gateway that is down goes unnoticed, unless Prometheus watches it"


def _of_participant(name: str, participant: Participant) -> Iterator[str]:
    if not participant.expect and participant.has_one_of(["trader", "balance_responsible"]):
        yield f"without participants.{name}.expect, an order or schedule that nobody sent misses its gate unnoticed"
    if not participant.balance_group and participant.has_one_of(["balance_responsible"]):
        yield (
            f"without participants.{name}.balance_group, the group's aggregates and billing summaries are not "
            "fetched from ISOM, so a wrong or missing one goes unnoticed"
        )

"""Sends warning and critical events to people, through Apprise."""

import asyncio
from concurrent.futures import ThreadPoolExecutor
from datetime import timedelta

from typing_extensions import override

from gateway.config import Settings
from gateway.config.channels import open_channel
from gateway.config.models import AlertChannel, Alerts
from gateway.notify import causes, wording
from gateway.notify.event_delivery import Resources, Subscriber, Undelivered
from gateway.store import jobs, subscribers
from gateway.store.events import Event

CALM = timedelta(minutes=10)  # without an event of its cause, after which a storm is over
REMINDER = timedelta(hours=1)


class AlertSubscriber(Subscriber):
    """A channel to people, which gets one alert for each cause and a reminder while that lasts."""

    longest_wait = 30  # a gate does not wait

    def __init__(self, place: str, section: AlertChannel, settings: Settings) -> None:
        super().__init__("alerts", place, section, settings)
        self._url = section.url
        self._environment = settings.environment
        self._last_sent: int | None = None  # a full disk may refuse the note that it was, at every try

    @override
    def wants(self, event: Event) -> bool:
        return event.severity != "info" or causes.mends(event)

    @override
    async def take(self, resources: Resources, event: Event) -> None:
        at, job_in_event = event.timestamp, causes.job_of(event)
        async with resources.database.session() as db:
            job = await jobs.get(db, job_in_event.id) if job_in_event else None
            job_key = job.key if job else None
            cause, subject = causes.cause(event, job_key), causes.subject(event, job_key)
            if subject and causes.mends(event):
                await subscribers.forget_mended(db, self.key, subject, but=cause)
            if event.severity == "info":
                return
            last = await subscribers.last_of_cause(db, self.key, cause)
            if last and at - last.seen_at < CALM and at - last.alerted_at < REMINDER:
                await subscribers.note_cause(db, self.key, cause, subject, alerted_at=last.alerted_at, seen_at=at)
                return
        if event.id != self._last_sent:
            await self.send(wording.alert_of(event, job_key))
            self._last_sent = event.id
        async with resources.database.session() as db:
            await subscribers.note_cause(db, self.key, cause, subject, alerted_at=at, seen_at=at)
            await subscribers.forget_causes(db, self.key, at - CALM)

    async def send(self, alert: wording.Alert) -> None:
        """Sends an alert. Raises Undelivered."""
        # Apprise blocks, and the loop's own threads also look up OKTE's address.
        thread = ThreadPoolExecutor(1, "alert")
        try:
            sent = await asyncio.get_running_loop().run_in_executor(thread, self._notify, alert)
        except Exception as error:
            raise Undelivered(f"Apprise failed ({type(error).__name__})") from None
        finally:
            thread.shutdown(wait=False)
        if not sent:
            raise Undelivered("the service did not take the alert")

    def _notify(self, alert: wording.Alert) -> bool:
        kind = {"critical": "failure", "warning": "warning"}.get(alert.severity, "success")
        channel = open_channel(self._url.get_secret_value())
        return bool(channel.notify(alert.body(), alert.title(self._environment), notify_type=kind, body_format="text"))


def channels(settings: Settings) -> list[AlertSubscriber]:
    """Returns the configured alert channels."""
    alerts = settings.alerts or Alerts()
    sections = {f"alerts.urls.{place}": AlertChannel.model_construct(url=url) for place, url in enumerate(alerts.urls)}
    sections |= {f"alerts.channels.{place}": section for place, section in enumerate(alerts.channels)}
    return [AlertSubscriber(place, section, settings) for place, section in sections.items()]

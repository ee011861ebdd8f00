"""Warning and critical events for people, through Apprise."""

import asyncio
from concurrent.futures import ThreadPoolExecutor
from datetime import timedelta
from uuid import UUID

from pydantic import SecretStr

from gateway.config import Settings
from gateway.config.channels import open_channel
from gateway.notify import wording
from gateway.notify.following import Event, Means, Subscriber, Undelivered
from gateway.store import jobs, subscribers

CALM = timedelta(minutes=10)  # without an event of its cause, after which a storm is over
REMINDER = timedelta(hours=1)


class Channel(Subscriber):
    longest_wait = 30  # a gate does not wait

    def __init__(self, place: int, url: SecretStr, environment: str) -> None:
        super().__init__(f"alerts.urls.{place}", f"alerts {url.get_secret_value()}")
        self._url, self.environment = url, environment
        self._last_sent: int | None = None  # a full disk may refuse the note that it was, at every try

    def wants(self, event: Event) -> bool:
        return bool(event["severity"] != "info")

    async def take(self, means: Means, event: Event) -> None:
        at, shown = event["timestamp"], wording.job_of(event)
        async with means.database.session() as db:
            job = await jobs.get(db, UUID(shown["id"])) if shown else None
            job_key = job.key if job else None
            cause = wording.cause(event, job_key)
            last = await subscribers.last_of_cause(db, self.key, cause)
            if last and at - last["seen_at"] < CALM and at - last["alerted_at"] < REMINDER:
                await subscribers.note_cause(db, self.key, cause, alerted_at=last["alerted_at"], seen_at=at)
                return
        if event["id"] != self._last_sent:
            await self.send(wording.alert(event, self.environment, job_key))
            self._last_sent = event["id"]
        async with means.database.session() as db:
            await subscribers.note_cause(db, self.key, cause, alerted_at=at, seen_at=at)
            await subscribers.forget_causes(db, self.key, at - CALM)

    async def send(self, alert: wording.Alert) -> None:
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
        return bool(channel.notify(alert.body, alert.title, notify_type=kind, body_format="text"))


def channels(settings: Settings) -> list[Channel]:
    urls = settings.alerts.urls if settings.alerts else []
    return [Channel(place, url, settings.environment) for place, url in enumerate(urls)]

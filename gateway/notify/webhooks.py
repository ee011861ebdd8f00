"""Sends events as signed POSTs, by the Standard Webhooks convention."""

from datetime import UTC, datetime
from fnmatch import fnmatchcase

from standardwebhooks import webhooks as standard
from typing_extensions import override

from gateway.config import Settings
from gateway.config.models import Webhook
from gateway.market import jsontext
from gateway.notify import outgoing, shortening
from gateway.notify.event_delivery import Resources, Subscriber
from gateway.store.events import Event


class WebhookSubscriber(Subscriber):
    """An app's endpoint, which gets the events that match its patterns."""

    longest_wait = 300

    def __init__(self, position: int, section: Webhook, settings: Settings) -> None:
        super().__init__("webhook", f"webhooks.{position}", section, settings)
        self._section = section
        self._signer = standard.Webhook(section.signing_key)

    @override
    def wants(self, event: Event) -> bool:
        return any(fnmatchcase(event.type, pattern) for pattern in self._section.events)

    @override
    async def take(self, resources: Resources, event: Event) -> None:
        body = jsontext.dumps(shortening.shortened(event)).encode(errors="replace")
        # With the time, since another database, or a restored one, uses the same numbers.
        message_id = f"evt_{event.id}_{event.timestamp:%Y%m%d%H%M%S%f}"
        now = datetime.now(UTC)
        headers = {
            "Content-Type": "application/json",
            "webhook-id": message_id,
            "webhook-timestamp": str(int(now.timestamp())),
            "webhook-signature": self._signer.sign(message_id, now, body.decode()),  # it signs the text's UTF-8
        }
        await outgoing.call(resources.http, "POST", self._section.url, data=body, headers=headers)


def endpoints(settings: Settings) -> list[WebhookSubscriber]:
    """Returns the configured webhooks."""
    return [WebhookSubscriber(position, section, settings) for position, section in enumerate(settings.webhooks)]

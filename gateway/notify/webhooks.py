"""Events as signed POSTs, by the Standard Webhooks convention."""

import base64
import hmac
import time
from fnmatch import fnmatchcase

from gateway.config import Settings
from gateway.config.models import Webhook
from gateway.market import jsontext
from gateway.notify import outgoing, shortening
from gateway.notify.event_delivery import Event, Resources, Subscriber


class WebhookSubscriber(Subscriber):
    longest_wait = 300

    def __init__(self, place: int, section: Webhook, settings: Settings) -> None:
        super().__init__("webhook", f"webhooks.{place}", section, settings)
        self._section = section

    def wants(self, event: Event) -> bool:
        return any(fnmatchcase(event["type"], pattern) for pattern in self._section.events)

    async def take(self, resources: Resources, event: Event) -> None:
        body = jsontext.dumps(shortening.shortened(event)).encode(errors="replace")
        # With the time, since another database, or a restored one, uses the same numbers.
        id, now = f"evt_{event['id']}_{event['timestamp']:%Y%m%d%H%M%S%f}", str(int(time.time()))
        signature = hmac.digest(self._section.signing_key, f"{id}.{now}.".encode() + body, "sha256")
        headers = {
            "Content-Type": "application/json",
            "webhook-id": id,
            "webhook-timestamp": now,
            "webhook-signature": f"v1,{base64.b64encode(signature).decode()}",
        }
        await outgoing.call(resources.http, "POST", self._section.url, data=body, headers=headers)


def endpoints(settings: Settings) -> list[WebhookSubscriber]:
    return [WebhookSubscriber(place, section, settings) for place, section in enumerate(settings.webhooks)]

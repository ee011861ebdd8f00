"""An Apprise address as something to send to."""

import logging
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from apprise import Apprise


def open_channel(url: str) -> "Apprise":
    """Makes a channel, or raises ValueError. It blocks, since the first call loads all of Apprise's services."""
    from apprise import Apprise, AppriseAsset

    for name in ("apprise", "urllib3"):  # their lines quote addresses and answers, which hold secrets
        logging.getLogger(name).setLevel(logging.CRITICAL + 1)
    channel = Apprise(asset=AppriseAsset(app_id="okte-gateway", app_desc="okte-gateway", async_mode=False))
    if not channel.add(url):
        raise ValueError("is not an address that Apprise can send to")
    return channel

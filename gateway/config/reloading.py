"""What a running gateway takes from a changed configuration, and what waits for a restart."""

from collections.abc import Iterable, Iterator
from typing import Any, TypeVar

from pydantic import BaseModel

from gateway.config.models import Credentials, Listener, Receiver, Settings, Systems
from gateway.market.errors import Fault, refuse

M = TypeVar("M", bound=BaseModel)
R = TypeVar("R", bound=Receiver)

_OF_PARTICIPANT = (*Credentials.model_fields, *Systems.model_fields, "limits", "approval")
_OF_SERVER = ("ca_file", "proxy")
_OF_SYSTEM = ("signing_certificates", *_OF_SERVER)


def reloaded(old: Settings, new: Settings) -> Settings:
    """Lays the keys that need no restart over the old settings. Raises Invalid if they may be meant for another."""
    refuse(
        Fault((key,), "has changed, so the new credentials may not fit the running gateway. Restart it.")
        for key in differences(old, new)
        if key == "environment" or (key.startswith(("participants.", "systems.")) and key.endswith((".eic", ".url")))
    )
    participants = {
        name: _with(section, new.participants.get(name), _OF_PARTICIPANT) for name, section in old.participants.items()
    }
    systems = {
        name: _with(section, getattr(new.systems, name), _OF_SYSTEM)
        for name, section in old.systems.configured().items()
    }
    tokens = [
        token.model_copy(update={"participants": [name for name in token.participants if name in participants]})
        if token.participants
        else token
        for token in new.api.tokens
    ]
    callbacks = old.callbacks and _with(
        old.callbacks, new.callbacks, ["username", "password", *_tls_keys(old.callbacks, new.callbacks)]
    )
    alerts = new.alerts and new.alerts.model_copy(update={"channels": _pinned(new.alerts.channels, old, new)})
    return _with(old, new, ["counterparties"]).model_copy(
        update={
            "webhooks": _pinned(new.webhooks, old, new),
            "alerts": alerts,
            "api": _with(old.api, new.api, _tls_keys(old.api, new.api)).model_copy(update={"tokens": tokens}),
            "callbacks": callbacks,
            "participants": participants,
            "systems": old.systems.model_copy(update=systems),
            "market_data": old.market_data and _with(old.market_data, new.market_data, _OF_SERVER),
        }
    )


def differences(old: Any, new: Any, *place: str) -> Iterator[str]:
    """Yields the keys that differ, never their values."""
    if isinstance(old, BaseModel | dict) and isinstance(new, BaseModel | dict):
        old, new = dict(old), dict(new)
        for key in old | new:
            yield from differences(old.get(key), new.get(key), *place, key)
    elif old != new:
        yield ".".join(place)


def _with(old: M, new: M | None, keys: Iterable[str]) -> M:
    return old.model_copy(update={key: getattr(new, key) for key in keys}) if new else old


def _pinned(receivers: list[R], old: Settings, new: Settings) -> list[R]:
    """Keeps a participant that has left the file, and runs until the restart, from those that name nobody."""
    if old.reaches_all(new.participants):
        return receivers
    remaining = list(new.participants)
    return [receiver.model_copy(update={"participants": receiver.participants or remaining}) for receiver in receivers]


def _tls_keys(old: Listener, new: Listener | None) -> list[str]:
    """An open port can change its certificate, but cannot begin or cease to speak TLS."""
    return ["tls_certificate", "tls_key"] if old.tls_key and new and new.tls_key else []

"""What a call to OKTE needs from files: each system's contracts and certificates, and each account's keys."""

import ssl
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Literal, NamedTuple

from cryptography import x509
from pydantic import SecretStr

from gateway.config.models import ServerSettings, SystemSettings
from gateway.soap.contract import Contract
from gateway.soap.keys import VerifyingKey
from gateway.soap.signing import Signer
from gateway.soap.transport import Transport
from gateway.store.accounts import Account


@dataclass(frozen=True)
class Server:
    """A server of OKTE's."""

    settings: ServerSettings
    tls: ssl.SSLContext  # without a client certificate

    def transport(self, tls: ssl.SSLContext, *, keep_alive: bool = False) -> Transport:
        """Opens an HTTP client for it."""
        section = self.settings
        return Transport(tls, timeout=section.request_timeout, proxy=reveal(section.proxy), keep_alive=keep_alive)


@dataclass(frozen=True)
class Endpoint(Server):
    """One of OKTE's systems."""

    settings: SystemSettings
    contracts: dict[str, Contract]
    trusted: Sequence[VerifyingKey]

    def address(self, service: str) -> str:
        """Returns a service's URL."""
        return f"{self.settings.url}/{service}/Service.svc"


@dataclass(frozen=True)
class Login:
    """One participant's account at a system."""

    signer: Signer
    tls: ssl.SSLContext
    fingerprint: str


class InUse(NamedTuple):
    """A certificate whose expiry is watched, and what it is for."""

    use: Literal["participant", "okte", "listener"]
    name: str  # of the participant, the system or the listener's section
    certificate: x509.Certificate


@dataclass
class Connections:
    """All that was read from files at the last start or reload."""

    endpoints: dict[str, Endpoint] = field(default_factory=dict)
    market_data: Server | None = None
    logins: dict[Account, Login] = field(default_factory=dict)
    listeners: dict[str, ssl.SSLContext] = field(default_factory=dict)  # by section; only those with TLS
    certificates: set[InUse] = field(default_factory=set)


def reveal(secret: SecretStr | None) -> str | None:
    """Returns a secret's text."""
    return secret.get_secret_value() if secret else None

"""Every key of the configuration. docs/configuration.md explains them."""

import base64
from collections.abc import Collection, Iterator, Sequence
from contextlib import suppress
from datetime import time, timedelta
from decimal import Decimal
from pathlib import Path
from typing import Annotated, Any, Literal, Self

from pydantic import AfterValidator, Field, NonNegativeInt, PositiveInt, SecretStr, field_validator, model_validator
from typing_extensions import override

from gateway.config import database_url
from gateway.config.channels import open_channel
from gateway.config.fields import (
    Clock,
    File,
    Folder,
    HttpsUrl,
    Listen,
    Location,
    Seconds,
    Secret,
    SecretUrl,
    Section,
    Text,
    both_or_neither,
)
from gateway.market.errors import Fault, suggestion
from gateway.market.types import AnyEic, Eic, Exact

SHORTEST_SECRET = 20
EVERY_PARTICIPANT = "*"
MARKET_DATA = "market_data"  # the public interface, beside the names of the systems

Scope = Literal["read", "orders", "schedules", "metering", "remit", "raw", "admin", "metrics", "approve"]
Role = Literal[
    "trader", "balance_responsible", "supplier", "producer", "grid_operator", "transmission_operator", "platform"
]
GateName = Literal["orders", "schedules", "schedule_corrections"]


class Database(Section):
    """Which PostgreSQL to use."""

    url: Secret | None = None
    embedded: bool = False

    @model_validator(mode="after")
    def _one_source(self) -> Self:
        if self.embedded == (self.url is not None):
            raise ValueError("give either url or embedded = true")
        if self.url:
            try:
                database_url.parse(self.url.get_secret_value())
            except ValueError as error:
                raise ValueError(f"url {error}") from None
        return self


class Listener(Section):
    """A port, and its TLS."""

    listen: Listen
    tls_certificate: File | None = None
    tls_key: File | None = None
    unencrypted: bool = False

    @classmethod
    @override
    def combinations(cls, given: dict[str, Any]) -> Iterator[Fault]:
        return both_or_neither(given, "tls_certificate", "tls_key")


class Token(Section):
    """What one app or person may do."""

    name: Text
    token: Secret
    scopes: list[Scope] = Field(min_length=1)
    participants: list[str] | None = None


class Api(Listener):
    """The REST API and the console."""

    tokens: list[Token] = Field(min_length=1)

    @field_validator("tokens")
    @classmethod
    def _distinct(cls, tokens: list[Token]) -> list[Token]:
        if min(len({token.name for token in tokens}), len({token.token for token in tokens})) < len(tokens):
            raise ValueError("each token needs a name and a value of its own")
        return tokens


class Callbacks(Listener):
    """The listener that OKTE calls, and the account that it must give."""

    username: Text
    password: Secret


class Credentials(Section):
    """An account at OKTE, with its certificate and key."""

    username: Text | None = None
    password: Secret | None = None
    certificate: File | None = None
    key: File | None = None
    key_password: Secret | None = None
    pkcs12: File | None = None
    pkcs12_password: SecretStr | None = None

    @classmethod
    @override
    def combinations(cls, given: dict[str, Any]) -> Iterator[Fault]:
        if "pkcs12" in given and ("certificate" in given or "key" in given):
            yield Fault(("pkcs12",), "give either pkcs12, or certificate and key")


class Limits(Section):
    """Bounds against typos in orders and schedules. The prices are the market's harmonised range."""

    max_quantity: Exact = Decimal(1000)
    min_price: Exact = Decimal(-500)
    max_price: Exact = Decimal(4000)

    @model_validator(mode="after")
    def _let_something_through(self) -> Self:
        if self.max_quantity <= 0:
            raise ValueError("max_quantity must be above 0")
        if self.min_price > self.max_price:
            raise ValueError(f"min_price ({self.min_price}) is above max_price ({self.max_price})")
        return self


class Approval(Section):
    """The size above which an order needs a second token's approval. Either threshold is enough."""

    above_mwh: Annotated[Exact, Field(ge=0)] | None = None
    above_eur: Annotated[Exact, Field(ge=0)] | None = None

    @model_validator(mode="after")
    def _has_a_threshold(self) -> Self:
        if self.above_mwh is None and self.above_eur is None:
            raise ValueError("give above_mwh, above_eur or both")
        return self


class Participant(Credentials):
    """A market participant for whom the gateway acts."""

    eic: Eic
    roles: list[Role] = Field(min_length=1)
    username: Text
    password: Secret
    metering_points: list[AnyEic] = []
    portfolio_grids: list[AnyEic] = []
    portfolio_balance_groups: list[AnyEic] = []
    balance_group: AnyEic | None = None
    grid: AnyEic | None = None
    expect: list[Literal["buy", "sell", "schedule"]] = []
    limits: Limits = Limits()
    approval: Approval | None = None
    isot: Credentials | None = None
    iszo: Credentials | None = None
    isom: Credentials | None = None
    rrm: Credentials | None = None

    @classmethod
    @override
    def combinations(cls, given: dict[str, Any]) -> Iterator[Fault]:
        yield from super().combinations(given)
        if "pkcs12" not in given:
            for key in ("certificate", "key"):
                if key not in given:
                    yield Fault((key,), "is missing: give certificate and key, or pkcs12")

    @property
    def own_group(self) -> str | None:
        """The balance group for which it answers, if there is one."""
        return self.balance_group if "balance_responsible" in self.roles else None

    def has_one_of(self, roles: Collection[Role] | None) -> bool:
        """Whether it has one of these roles. None stands for every role."""
        return roles is None or any(role in roles for role in self.roles)

    def credentials(self, system: str) -> Credentials:
        """Returns its credentials, with what its section for that system overrides."""
        own: Credentials = getattr(self, system) or Credentials()
        merged = {name: getattr(own, name) or getattr(self, name) for name in Credentials.model_fields}
        if own.certificate:
            merged["pkcs12"] = None
        return Credentials.model_construct(**merged)


class ServerSettings(Section):
    """How to reach a server of OKTE's."""

    ca_file: File | None = None
    proxy: Secret | None = None
    request_timeout: Seconds = 30
    poll_interval: Seconds = 5

    @field_validator("proxy")
    @classmethod
    def _proxy_url(cls, proxy: SecretStr | None) -> SecretStr | None:
        if proxy and not proxy.get_secret_value().startswith(("http://", "https://")):
            raise ValueError("must start with http:// or https://")
        return proxy


class MarketData(ServerSettings):
    """OKTE's public interface, which needs no account."""

    isot_url: HttpsUrl
    iszo_url: HttpsUrl
    pull_at: list[Clock] = [time(12, 0), time(18, 0)]


class SystemSettings(ServerSettings):
    """One of OKTE's SOAP systems."""

    url: HttpsUrl
    signing_certificates: list[File] = Field(min_length=1)
    wsdl_dir: Folder | None = None
    signature_algorithm: Literal["rsa-sha1", "rsa-sha256"] = "rsa-sha1"
    verdict_timeout: Seconds = 900
    message_lifetime: Seconds = 300
    clock_skew: Annotated[float, Field(ge=0, le=86400)] = 300
    concurrency: PositiveInt = 4
    rate_limit: Annotated[float, Field(ge=0, le=10**6)] = 10
    quarter_hours: bool = False
    schema_dir: Folder | None = None

    @property
    def landing_window(self) -> timedelta:
        """For how long after its signing OKTE still takes a request. A Timestamp is rounded to whole seconds."""
        return timedelta(seconds=self.message_lifetime + self.clock_skew + 1)


class MeteringSystemSettings(SystemSettings):
    """ISOM, which also has a feed."""

    feed_url: HttpsUrl | None = None
    poll_interval: Seconds = 300
    verdict_timeout: Seconds = 3600


class ReportingSystemSettings(SystemSettings):
    """RRM."""

    verdict_timeout: Seconds = 14 * 86400  # ACER takes days


class Systems(Section):
    """The systems that the gateway talks to."""

    isot: SystemSettings | None = None
    iszo: SystemSettings | None = None
    isom: MeteringSystemSettings | None = None
    rrm: ReportingSystemSettings | None = None

    def configured(self) -> dict[str, SystemSettings]:
        """Returns those that have a section, by name."""
        return {name: section for name, section in self if section}


class Gates(Section):
    """When the market's gates close, and when to warn of them."""

    orders: Clock = time(11, 45)
    schedules: Clock = time(13, 30)
    schedule_corrections: Clock = time(16, 0)
    intraday_lead: Annotated[float, Field(ge=0, le=86400)] = 900
    standing_lead: Annotated[float, Field(gt=0, le=86400)] = 900
    warn_before: list[Seconds] = [1800, 600]
    look_ahead_at: list[Clock] = [time(14, 0)]  # after the auction, and before the desk goes home


class BalanceGroupChanges(Section):
    """The specification leaves these ids and codes undefined, and a wrong guess could approve an unwanted change."""

    consent_id: Text | None = None
    approve_code: Literal["0", "1"] | None = None  # the other objects
    status_id: Text | None = None
    status_codes: dict[str, Literal["open", "approved", "rejected", "cancelled"]] = {}
    warn_before: list[Seconds] = [86400, 7200]

    @field_validator("approve_code", mode="before")
    @classmethod
    def _as_text(cls, code: Any) -> Any:
        return str(code) if type(code) is int else code


class Metering(Section):
    """The daily pull of meter values."""

    pull_at: Clock = time(10, 45)
    catch_up_days: Annotated[NonNegativeInt, Field(le=366)] = 7
    balance_group_changes: BalanceGroupChanges = BalanceGroupChanges()


class Settlements(Section):
    """The daily pull of imbalance settlements."""

    pull_at: list[Clock] = [time(11, 0), time(18, 0)]


Days = Annotated[PositiveInt, Field(le=36500)]


class Retention(Section):
    """For how many days each kind of record is kept. None is for ever."""

    bulk_messages: Days | None = None
    messages: Days | None = None
    jobs: Days | None = None
    bulk_jobs: Days | None = None
    events: Days | None = None


class Receiver(Section):
    """What a webhook and an alert channel share."""

    name: Annotated[str, Field(pattern=r"^[\w-]+$")] | None = None
    url: Secret
    participants: Annotated[list[str], Field(min_length=1)] | None = None

    @property
    def identity(self) -> str:
        """What its place in the events is kept under."""
        return self.name or self.url.get_secret_value()

    @property
    def limited_to(self) -> list[str] | None:
        """The participants whose events it gets, or None for all."""
        return None if not self.participants or EVERY_PARTICIPANT in self.participants else self.participants

    def covers(self, participant: str) -> bool:
        """Whether it gets that participant's events."""
        return self.limited_to is None or participant in self.limited_to


class Webhook(Receiver):
    """An app's address for events."""

    url: SecretUrl
    secret: Secret
    events: list[Text] = Field(["*"], min_length=1)

    @field_validator("secret")
    @classmethod
    def _decodes(cls, secret: SecretStr) -> SecretStr:
        _signing_key(secret)
        return secret

    @property
    def signing_key(self) -> bytes:
        """The secret's bytes."""
        return _signing_key(self.secret)


def _signing_key(secret: SecretStr) -> bytes:
    text = secret.get_secret_value().removeprefix("whsec_").rstrip("=")
    with suppress(ValueError):
        if key := base64.b64decode(text + "=" * (-len(text) % 4), validate=True):
            return key
    raise ValueError("must be whsec_ and a key in base64, such as from `openssl rand -base64 32`")


def _sendable(url: SecretStr) -> SecretStr:
    open_channel(url.get_secret_value())
    return url


AppriseUrl = Annotated[Secret, AfterValidator(_sendable)]


class AlertChannel(Receiver):
    """An address for the alerts of some participants."""

    url: AppriseUrl


class Alerts(Section):
    """Where people are told of trouble."""

    urls: list[AppriseUrl] = []
    channels: list[AlertChannel] = []
    heartbeat_url: SecretUrl | None = None


class Settings(Section):
    """The whole configuration."""

    environment: Literal["test", "production"]
    state_dir: Location = Field(Path("state"), validate_default=True)
    worker_memory_mb: int = Field(2000, ge=100)
    database: Database
    api: Api
    callbacks: Callbacks | None = None
    participants: dict[Annotated[str, Field(pattern=r"^[\w-]+$")], Participant] = Field(min_length=1)
    counterparties: dict[Text, Eic] = {}
    systems: Systems = Systems()
    market_data: MarketData | None = None
    gates: Gates = Gates()
    metering: Metering = Metering()
    settlements: Settlements = Settlements()
    retention: Retention | None = None
    webhooks: list[Webhook] = []
    alerts: Alerts | None = None

    def server(self, name: str) -> ServerSettings:
        """Returns the section of a system that is configured, or of the public interface."""
        return self.market_data if name == MARKET_DATA and self.market_data else self.systems.configured()[name]

    def reaches_all(self, participants: Collection[str] | None) -> bool:
        """Whether these are all the participants. None stands for all."""
        return participants is None or set(participants) >= set(self.participants)

    @model_validator(mode="after")
    def _sections_fit(self) -> Self:
        faults = [*self._participant_faults(), *self._receiver_faults()]
        if self.environment == "production":
            faults += self._production_faults()
        if faults:
            raise self.refusal(faults)
        return self

    def _participant_faults(self) -> Iterator[Fault]:
        for index, token in enumerate(self.api.tokens):
            yield from self._unknown(("api", "tokens", index, "participants"), token.participants or [])
        approvers = [token for token in self.api.tokens if "approve" in token.scopes]
        for name, participant in self.participants.items():
            reaching = [token for token in approvers if token.participants is None or name in token.participants]
            if participant.approval and not reaching:
                why = 'needs a token with the scope "approve" that reaches it, or a large order could never leave'
                yield Fault(("participants", name, "approval"), why)
        if len({participant.eic for participant in self.participants.values()}) < len(self.participants):
            yield Fault(("participants",), "two have the same eic, so they would overwrite each other's orders")

    def _receiver_faults(self) -> Iterator[Fault]:
        alerts = self.alerts or Alerts()
        groups: dict[tuple[str, ...], Sequence[Receiver]] = {
            ("webhooks",): self.webhooks,
            ("alerts", "channels"): alerts.channels,
        }
        taken = {url.get_secret_value() for url in alerts.urls}
        for group, receivers in groups.items():
            for index, receiver in enumerate(receivers):
                place: tuple[str | int, ...] = (*group, index, "participants")
                if receiver.participants is None and len(self.participants) > 1:
                    names = ", ".join(self.participants)
                    yield Fault(place, f'is missing: name those whose events it may get ({names}), or ["*"] for all')
                yield from self._unknown(place, set(receiver.participants or []) - {EVERY_PARTICIPANT})
                if receiver.identity in taken:
                    yield Fault((*group, index), "needs a name of its own, or without a name a url of its own")
                taken.add(receiver.identity)

    def _unknown(self, place: tuple[str | int, ...], names: Collection[str]) -> Iterator[Fault]:
        for name in names:
            if name not in self.participants:
                yield Fault(place, f"names the unknown participant {name!r}{suggestion(name, self.participants)}")

    def _production_faults(self) -> Iterator[Fault]:
        secrets: dict[tuple[str | int, ...], SecretStr] = {
            ("api", "tokens", index, "token"): token.token for index, token in enumerate(self.api.tokens)
        }
        if self.callbacks:
            secrets["callbacks", "password"] = self.callbacks.password
        for place, secret in secrets.items():
            # Nothing else stops guessing, since no number of failures may lock the right secret out.
            if len(secret.get_secret_value().strip()) < SHORTEST_SECRET:
                yield Fault(place, f"needs {SHORTEST_SECRET} characters or more in production")
        for name, listener in (("api", self.api), ("callbacks", self.callbacks)):
            if listener and not (listener.tls_key or listener.listen.is_loopback or listener.unencrypted):
                yield Fault(
                    (name, "tls_certificate"),
                    f"is missing, so secrets would cross the network to {listener.listen.host} in the clear. "
                    f"Give it and tls_key or, behind a proxy that ends TLS, set {name}.unencrypted = true",
                )

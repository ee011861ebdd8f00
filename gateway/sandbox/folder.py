"""The sandbox's certificates and passwords, and a configuration for a gateway that uses them."""

import secrets
from pathlib import Path

from gateway.sandbox import pki

PARTICIPANTS = {"main": "24X-ENTRADE-SK-9", "partner": "24XDSO---------Q"}
POINTS = ["24ZSANDBOX00001P", "24ZSANDBOX00002N", "24ZSANDBOX00003L"]
SYSTEMS = ("isot", "iszo", "isom", "rrm")
GROUPS = {"main": "24YSANDBOX-BG-13", "partner": "24YSANDBOX-BG-21"}
GROUP_OF_PARTY = {eic: GROUPS[name] for name, eic in PARTICIPANTS.items()}
PARTY_OF_GROUP = {group: eic for eic, group in GROUP_OF_PARTY.items()}
GRIDS = {"main": "24YSANDBOX-DS-1J", "partner": "24YSANDBOX-DS-2H"}

_HEAD = """\
# A gateway for the sandbox. Written anew at each start of the sandbox: copy it to change it.
environment = "test"
state_dir = "state"

[database]
embedded = true

[api]
listen = "127.0.0.1:{api_port}"
{tokens}
[callbacks]
listen = "127.0.0.1:{callbacks_port}"
tls_certificate = "tls.pem"
tls_key = "tls.key"
username = "okte"
password_file = "callbacks.password"

# The sandbox's own ids and codes. OKTE's are not published.
[metering.balance_group_changes]
consent_id = "SANDBOX_CONSENT"
approve_code = "1"
status_id = "SANDBOX_STATUS"
status_codes = {{ O = "open", A = "approved", R = "rejected" }}
"""
_TOKEN = """
[[api.tokens]]
name = "{name}"
token_file = "{name}.token"
scopes = ["read", "orders", "schedules", "metering", "remit", "raw", "admin"]
participants = ["{name}"]
"""
_PARTICIPANT = """
[participants.{name}]
eic = "{eic}"
roles = ["trader", "balance_responsible", "supplier", "producer", "grid_operator"]
username = "{name}"
password_file = "{name}.password"
certificate = "{name}.pem"
key = "{name}.key"
metering_points = {points}
balance_group = "{group}"
grid = "{grid}"
"""
_MARKET_DATA = """
[market_data]
isot_url = "{url}/isot/api/v1"
iszo_url = "{url}/iszo/api/v1"
ca_file = "ca.pem"
poll_interval = {poll_interval}
"""
_SYSTEM = """
[systems.{name}]
url = "{url}/{name}/interfaces"
signing_certificates = ["okte.pem"]
ca_file = "ca.pem"
poll_interval = {poll_interval}
"""


class Folder:
    """The folder that holds the sandbox's certificates, passwords and tokens.

    What is already there is kept, so that a gateway's files stay valid across restarts.
    """

    def __init__(self, path: Path) -> None:
        self.path = path.absolute()
        self.path.mkdir(mode=0o700, parents=True, exist_ok=True)
        authority = self._pair("ca", None)
        self.pairs = {name: self._pair(name, authority) for name in ("tls", "okte", *PARTICIPANTS)}
        self.passwords = {name: self._secret(f"{name}.password") for name in ("callbacks", *PARTICIPANTS)}
        self.tokens = {name: self._secret(f"{name}.token") for name in PARTICIPANTS}

    def _pair(self, name: str, authority: pki.Pair | None) -> pki.Pair:
        if not (self.path / f"{name}.key").exists():
            pki.issue(name, authority).save(self.path / name)
        return pki.Pair.load(self.path / name)

    def _secret(self, name: str) -> str:
        if not (file := self.path / name).exists():
            file.touch(0o600)
            file.write_text(secrets.token_hex(16))
        return file.read_text().strip()

    def write_configuration(self, url: str, *, api_port: int, callbacks_port: int, poll_interval: float = 1) -> Path:
        """Writes `gateway.toml` for a gateway that uses the sandbox at `url`, and returns its path."""
        tokens = "".join(_TOKEN.format(name=name) for name in PARTICIPANTS)
        parts = [_HEAD.format(api_port=api_port, callbacks_port=callbacks_port, tokens=tokens)]
        for name, eic in PARTICIPANTS.items():
            own = {"points": POINTS if name == "main" else [], "group": GROUPS[name], "grid": GRIDS[name]}
            parts.append(_PARTICIPANT.format(name=name, eic=eic, **own))
        parts += [_SYSTEM.format(name=name, url=url, poll_interval=poll_interval) for name in SYSTEMS]
        parts.append(_MARKET_DATA.format(url=url, poll_interval=poll_interval))
        (self.path / "gateway.toml").write_text("".join(parts))
        return self.path / "gateway.toml"

"""The `init` command, and the starter configuration that it writes."""

import secrets

import typer

from gateway.cli import common

_STARTER = """\
# Fill in what is empty, then run `okte-gateway check`. Paths are relative to this file.
environment = "test"  # "production" needs a database of its own
state_dir = "state"

[database]
embedded = true  # or: url = "postgresql://gateway@db/gateway"

[api]
listen = "127.0.0.1:8080"

# Each job records the name of its token, so give every person and every app one of their own.
# The commands use the first, unless --token gives another.
[[api.tokens]]
name = "person"
token = "{person}"
scopes = ["read", "orders", "schedules", "metering", "remit"]

[[api.tokens]]
name = "app"
token = "{app}"
scopes = ["read", "orders", "schedules", "metering", "remit"]  # keep those that it needs

[[api.tokens]]
name = "admin"
token = "{admin}"
scopes = ["read", "admin"]  # pauses accounts, moves gates and settles jobs in doubt

[participants.main]
eic = ""  # your company's EIC
roles = ["trader", "balance_responsible"]  # also: supplier, producer, grid_operator, transmission_operator, platform
username = ""  # the account that OKTE gave you
password = ""  # or: password_file = "okte.password"
certificate = "signing.pem"  # or, for both: pkcs12 = "signing.p12" and pkcs12_password
key = "signing.key"
# Fill these next, and [alerts] below: without them trouble goes unnoticed.
expect = []  # of "buy", "sell" and "schedule", what you send every day. You are warned if it is missing near its gate
# balance_group = ""  # its EIC, for the group's aggregates and billing summaries
# Against typos, in MW and EUR/MWh. These are the defaults: lower them to what you trade.
# limits = {{ max_quantity = 1000, min_price = -500, max_price = 4000 }}
# Four eyes: a larger order waits until another token, with the scope "approve", approves it.
# approval = {{ above_mwh = 500, above_eur = 100000 }}

[alerts]
urls = []  # Apprise addresses, such as "mailtos://USER:PASSWORD@mail.example?to=on-call@example.org"
# heartbeat_url = "https://monitor.example/ping"  # a monitor that raises the alarm when the gateway stops calling

# A system without a section is off. Add [systems.iszo] for schedules and [systems.isom] for metering.
[systems.isot]
url = ""  # from OKTE; ends in /interfaces
signing_certificates = ["okte.pem"]  # from OKTE: the certificate that signs its replies

# OKTE's public day-ahead and imbalance prices, which need no account.
# [market_data]
# isot_url = "https://isot.okte.sk/api/v1"
# iszo_url = "https://iszo.okte.sk/api/v1"

# ISOM sends the verdicts on uploads here.
# [callbacks]
# listen = "0.0.0.0:8443"
# tls_certificate = "callback.pem"
# tls_key = "callback.key"
# username = "okte"
# password = "{callback_password}"
"""


def init(file: common.ConfigFile = common.DEFAULT_CONFIG) -> None:
    """Write a starter configuration with new API tokens for a person, an app and the admin."""
    new_secrets = {name: secrets.token_urlsafe(32) for name in ("person", "app", "admin", "callback_password")}
    try:
        file.parent.mkdir(parents=True, exist_ok=True)
        file.touch(0o600, exist_ok=False)
        file.write_text(_STARTER.format(**new_secrets))
    except FileExistsError:
        common.fail(f"{file} exists already, and is left as it is.")
    except OSError as error:
        common.fail(f"Cannot write {file}: {error.strerror}.")
    typer.echo(f"Wrote {file}. To see what it still needs: okte-gateway check --config {file}")

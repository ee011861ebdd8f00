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

[[api.tokens]]
name = "admin"
token = "{token}"
scopes = ["read", "orders", "schedules", "metering", "remit", "raw", "admin"]

[participants.main]
eic = ""  # your company's EIC
roles = ["trader", "balance_responsible"]  # also: supplier, producer, grid_operator, transmission_operator, platform
username = ""  # the account that OKTE gave you
password = ""  # or: password_file = "okte.password"
certificate = "signing.pem"  # or, for both: pkcs12 = "signing.p12" and pkcs12_password
key = "signing.key"
# An order that OKTE finds invalid destroys the one in force, so stop typos here. MW and EUR/MWh:
# limits = {{ max_quantity = 500, min_price = -500, max_price = 4000 }}

# A system without a section is off. Add [systems.iszo] for schedules and [systems.isom] for metering.
[systems.isot]
url = ""  # from OKTE; ends in /interfaces
signing_certificates = ["okte.pem"]  # from OKTE: the certificate that signs its replies

# ISOM sends the verdicts on uploads here.
# [callbacks]
# listen = "0.0.0.0:8443"
# tls_certificate = "callback.pem"
# tls_key = "callback.key"
# username = "okte"
# password = "{callback_password}"
"""


def init(file: common.ConfigFile = common.DEFAULT_CONFIG) -> None:
    """Write a starter configuration with a new API token."""
    try:
        file.parent.mkdir(parents=True, exist_ok=True)
        file.touch(0o600, exist_ok=False)
        file.write_text(_STARTER.format(token=secrets.token_urlsafe(32), callback_password=secrets.token_urlsafe(24)))
    except FileExistsError:
        common.fail(f"{file} exists already, and is left as it is.")
    except OSError as error:
        common.fail(f"Cannot write {file}: {error.strerror}.")
    typer.echo(f"Wrote {file}. To see what it still needs: okte-gateway check --config {file}")

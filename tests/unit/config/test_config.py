import json
import re
import shutil
from datetime import time
from decimal import Decimal
from typing import get_args

import pytest
from cryptography.hazmat.primitives import serialization
from cryptography.hazmat.primitives.serialization import pkcs12

from gateway import app, config
from gateway.config import models
from gateway.config.fields import Section
from gateway.engine.maintenance.key_files import load_connections
from gateway.market.errors import Invalid
from tests.support.world import ROOT


@pytest.fixture
def file(folder):
    return folder.write_configuration("https://127.0.0.1:1", api_port=0, callbacks_port=0)


def edit(file, old, new):
    assert old in file.read_text()
    file.write_text(file.read_text().replace(old, new, 1))


def faults(file, environment=None):
    with pytest.raises(Invalid) as raised:
        load_connections(config.load(file, environment or {}), app.SYSTEMS)
    return [str(each) for each in raised.value.faults]


def test_paths_are_relative_to_the_file_and_secrets_come_from_files(file, folder):
    settings = config.load(file, {})
    assert settings.state_dir == folder.path / "state"
    assert settings.participants["main"].password.get_secret_value() == folder.passwords["main"]


def test_the_defaults(file):
    file.write_text(file.read_text().replace("poll_interval = 1", ""))
    settings = config.load(file, {})
    gates, metering, isot = settings.gates, settings.metering, settings.systems.isot
    assert (gates.orders, gates.schedules, gates.schedule_corrections) == (time(11, 45), time(13, 30), time(16))
    assert (gates.intraday_lead, gates.warn_before) == (900, [1800, 600])
    assert (metering.pull_at, metering.catch_up_days, settings.retention) == (time(10, 45), 7, None)
    assert (isot.request_timeout, isot.signature_algorithm, isot.concurrency, isot.rate_limit) == (
        30,
        "rsa-sha1",
        4,
        10,
    )
    assert [each.poll_interval for each in settings.systems.configured().values()] == [5, 5, 300, 5]


def test_every_secret_can_come_from_a_file(file, folder):
    url = "http://127.0.0.1:1/hush"
    secrets = {
        "DATABASE__URL": "postgresql://hush",
        "PARTICIPANTS__MAIN__ISZO__PASSWORD": "hush",
        "PARTICIPANTS__MAIN__KEY_PASSWORD": "hush",
        "PARTICIPANTS__MAIN__PKCS12_PASSWORD": "hush",
        "SYSTEMS__ISOT__PROXY": url,
        "WEBHOOKS__0__URL": url,
        "WEBHOOKS__0__SECRET": "whsec_hush",
        "ALERTS__HEARTBEAT_URL": url,
        "ALERTS__CHANNELS__0__URL": "json://127.0.0.1:1/hush",
        "ALERTS__URLS": ["json://127.0.0.1:1/a", "json://127.0.0.1:1/b"],
    }
    for name, secret in secrets.items():
        (folder.path / name).write_text("\n".join(secret) if isinstance(secret, list) else f"{secret}\n")
    whose = {f"OKTE_GATEWAY__{name}__0__PARTICIPANTS": '["*"]' for name in ("WEBHOOKS", "ALERTS__CHANNELS")}
    from_files = config.load(file, whose | {f"OKTE_GATEWAY__{name}_FILE": name for name in secrets})
    direct = {name: json.dumps(each) if isinstance(each, list) else each for name, each in secrets.items()}
    assert from_files == config.load(file, whose | {f"OKTE_GATEWAY__{name}": each for name, each in direct.items()})
    assert "hush" not in repr(from_files)


def test_every_fault_is_named_at_once_and_an_unknown_key_suggests_the_nearest(file):
    edit(file, "poll_interval", "pol_interval")
    edit(file, "ENTRADE-SK-9", "ENTRADE-SK-8")
    edit(file, "main.password", "absent.password")
    edit(file, 'key = "main.key"', "")
    found = faults(file)
    assert "systems.isot.pol_interval: is not a known key; did you mean 'poll_interval'?" in found
    assert sorted(each.partition(":")[0] for each in found) == [
        "participants.main.eic",
        "participants.main.key",
        "participants.main.password_file",
        "systems.isot.pol_interval",
    ]


def test_any_key_can_come_from_the_environment(file):
    given = {
        "PARTICIPANTS__MAIN__PASSWORD": "[007]",
        "PARTICIPANTS__MAIN__ISZO__USERNAME": "12345",
        "PARTICIPANTS__MAIN__LIMITS__MAX_PRICE": "0.1",
        "API__TOKENS__0__TOKEN": "t",
        "API__LISTEN": "[::1]:80",
        "GATES__WARN_BEFORE": "[0.5, 9]",
    }
    settings = config.load(file, {f"OKTE_GATEWAY__{name}": value for name, value in given.items()})
    main = settings.participants["main"]
    assert (main.credentials("iszo").username, main.credentials("isot").username) == ("12345", "main")
    assert main.credentials("iszo").password.get_secret_value() == "[007]"
    assert (settings.api.listen, settings.api.tokens[0].token.get_secret_value()) == (("::1", 80), "t")
    assert (settings.gates.warn_before, main.limits.max_price) == ([0.5, 9], Decimal("0.1"))


def test_a_database_url_from_the_environment_replaces_the_embedded_server(file):
    assert not config.load(file, {"OKTE_GATEWAY__DATABASE__URL": "postgresql://db/gateway"}).database.embedded


@pytest.mark.parametrize(
    ("old", "new", "cause"),
    [
        ("https://127", "http://127", "must be an https"),
        ('key = "main.key"', 'key = "partner.key"', "does not belong to the certificate"),
        ('["okte.pem"]', '["okte.key"]', "holds no certificate"),
        ('participants = ["main"]', 'participants = ["mian"]', "did you mean 'main'"),
        ("embedded = true", "", "either url or embedded"),
        ("24XDSO---------Q", "24X-ENTRADE-SK-9", "same eic"),
        ('tls_key = "tls.key"', 'tls_key = "okte.key"', "not a certificate and its"),
    ],
)
def test_a_wrong_value_is_named_with_its_cause(file, old, new, cause):
    edit(file, old, new)
    (fault,) = faults(file)
    assert cause in fault


def test_a_key_password_does_not_stand_in_the_way_of_a_key_that_has_none(file):
    edit(file, 'key = "main.key"', 'key = "main.key"\nkey_password = "for another system\'s key"')
    assert len(load_connections(config.load(file, {}), app.SYSTEMS).logins) == 8


def test_keys_come_from_an_encrypted_pem_or_from_pkcs12(file, folder):
    pair, encryption = folder.pairs["main"], serialization.BestAvailableEncryption(b"open sesame")
    (folder.path / "main.key").write_bytes(
        pair.key.private_bytes(serialization.Encoding.PEM, serialization.PrivateFormat.PKCS8, encryption)
    )
    assert [each.partition(":")[0] for each in faults(file)] == ["participants.main"]
    load_connections(config.load(file, {"OKTE_GATEWAY__PARTICIPANTS__MAIN__KEY_PASSWORD": "open sesame"}), app.SYSTEMS)

    (folder.path / "main.p12").write_bytes(
        pkcs12.serialize_key_and_certificates(b"x", pair.key, pair.certificate, None, encryption)
    )
    edit(file, 'certificate = "main.pem"\nkey = "main.key"', 'pkcs12 = "main.p12"\npkcs12_password = "open sesame"')
    assert (
        load_connections(config.load(file, {}), app.SYSTEMS).logins["isot", "main"].signer.identity.certificate
        == pair.certificate
    )
    edit(file, "open sesame", "open barley")
    (fault,) = faults(file)
    assert "RC2-40" in fault and "barley" not in fault


def test_the_example_loads_once_its_files_exist(folder):
    shutil.copy(ROOT / "config/gateway.example.toml", file := folder.path / "example.toml")
    active = "\n".join(line for line in file.read_text().splitlines() if not line.startswith("#"))
    for name in re.findall(r'"([\w-]+\.(?:pem|key|password|token|url))"', active):
        (folder.path / name).write_text("postgresql://" + name)
    assert set(config.load(file, {}).systems.configured()) >= {"isot", "iszo", "isom"}


@pytest.mark.parametrize("page", ["docs/configuration.md", "config/gateway.example.toml"])
def test_every_key_is_documented(page):
    sections = [each for each in vars(models).values() if isinstance(each, type) and issubclass(each, Section)]
    names = {name for section in sections for name in section.model_fields} | set(get_args(models.Role))
    assert not [name for name in names if name not in (ROOT / page).read_text()]


@pytest.mark.parametrize(
    ("line", "cause"),
    [
        ("a = " + "[" * 5000, "32 levels"),
        ("a." * 40 + "a = 1", "32 levels"),
        ("a = 1e9999999999", "100 digits"),
        ("a = " + "9" * 5000, "not valid TOML"),
    ],
    ids=range(4),
)
def test_a_file_past_the_limits_is_refused(file, line, cause):
    file.write_text(f"{line}\n{file.read_text()}")
    assert cause in faults(file)[0]


PRODUCTION = {"OKTE_GATEWAY__ENVIRONMENT": "production"}


@pytest.mark.parametrize("key", ["api.tokens.0.token", "callbacks.password"])
@pytest.mark.parametrize("secret", ["a", "a" + " " * 30])
def test_production_refuses_a_secret_that_can_be_guessed(file, key, secret):
    short = {f"OKTE_GATEWAY__{key.replace('.', '__').upper()}": secret}
    assert config.load(file, short)
    assert faults(file, short | PRODUCTION) == [f"{key}: needs 20 characters or more in production"]


def test_production_takes_no_secret_in_the_clear_from_the_network_unless_told_to(file):
    for host in ("127.0.0.1", "localhost", "[::1]"):
        assert config.load(file, PRODUCTION | {"OKTE_GATEWAY__API__LISTEN": f"{host}:8080"})
    open_to_all = {f"OKTE_GATEWAY__{name}__LISTEN": "0.0.0.0:8080" for name in ("API", "CALLBACKS")}
    (fault,) = faults(file, PRODUCTION | open_to_all)  # the callbacks have TLS
    assert "api.unencrypted = true" in fault
    assert config.load(file, PRODUCTION | open_to_all | {"OKTE_GATEWAY__API__UNENCRYPTED": "true"})


@pytest.mark.parametrize(
    ("key", "section"),
    [
        ("webhooks", {"url": "http://127.0.0.1:1", "secret": "whsec_AAAA"}),
        ("alerts.channels", {"url": "json://127.0.0.1:1"}),
    ],
)
def test_with_several_participants_a_receiver_must_name_its_own(file, key, section):
    def given(**more):
        return {f"OKTE_GATEWAY__{key.replace('.', '__').upper()}": json.dumps([section | more])}

    assert faults(file, given()) == [
        f'{key}.0.participants: is missing: name those whose events it may get (main, partner), or ["*"] for all'
    ]
    assert "did you mean 'main'" in faults(file, given(participants=["mian"]))[0]
    assert "at least 1" in faults(file, given(participants=[]))[0]
    assert config.load(file, given(participants=["*"]))

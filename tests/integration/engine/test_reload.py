"""New certificates, passwords and tokens while the gateway runs."""

import asyncio
import ssl
from urllib.parse import urlsplit

import pytest
from cryptography import x509
from structlog.testing import capture_logs

from gateway import config
from gateway.sandbox import pki
from tests.integration.isom.test_callbacks import aperak, call_back
from tests.support.world import DAY, PARTNER, order, until

SELL, BUY = f"/v1/orders/{DAY}/sell", f"/v1/orders/{DAY}/buy"
WRONG = {"participants__main__isot__password": "not this one"}


async def reload(world, running, **settings):
    """Whether it was taken, and what was logged."""
    with capture_logs() as lines:
        taken = await running.reloader.reload(lambda: config.load(world.file, world.environment(**settings)))
    return taken, lines


async def presented(world):
    address, tls = urlsplit(world.okte.behaviour.callbacks_url), ssl.create_default_context()
    tls.load_verify_locations(world.folder.path / "ca.pem")
    _, writer = await asyncio.open_connection(address.hostname, address.port, ssl=tls)
    certificate = x509.load_der_x509_certificate(writer.get_extra_info("ssl_object").getpeercert(binary_form=True))
    writer.close()
    return certificate


async def test_tokens_and_the_listener_change_while_a_call_in_flight_ends_well(idle):
    running, folder = await idle.start(), idle.folder.path
    idle.trouble("slow_reply", "Upload", seconds=2)
    job = await idle.submit("PUT", SELL, order())
    await until(lambda: idle.received("Upload"))
    (folder / "main.token").write_text("the new token")
    (folder / "callbacks.password").write_text("the new password")
    (renewed := pki.issue("tls", pki.Pair.load(folder / "ca"))).save(folder / "tls")
    taken, lines = await reload(idle, running)

    assert taken and "the new" not in str(lines)
    assert (await idle.call("GET", "/v1/status")).status == 401
    idle.token = "the new token"
    assert await presented(idle) == renewed.certificate
    assert [await call_back(idle, aperak("1"), each) for each in (None, "the new password")] == [401, 200]
    job = await idle.ended(job)
    assert [line["state"] for line in job["history"]] == ["queued", "running", "succeeded"]
    assert len(idle.received("Upload")) == 1


async def test_a_new_certificate_resumes_the_account_and_the_old_one_is_not_tried_again(idle):
    folder = idle.folder.path
    pki.issue("main", pki.Pair.load(folder / "ca")).save(folder / "main")  # one that OKTE does not know
    running = await idle.start()
    job = await idle.submit("PUT", SELL, order())
    await idle.event("account.paused")
    assert (await reload(idle, running))[1][-1]["new_logins"] == []
    assert not await idle.sql("SELECT FROM paused_accounts WHERE system = 'isot' AND may_probe")
    idle.folder.pairs["main"].save(folder / "main")
    await reload(idle, running)
    assert ((await idle.ended(job))["state"], len(idle.received("Upload"))) == ("succeeded", 2)


async def test_an_old_password_that_is_refused_after_the_reload_does_not_keep_the_account_paused(idle, monkeypatch):
    running, go = await idle.start(**WRONG), asyncio.Event()
    queue, waiting = idle.engine.lanes["urgent"].processes, []
    run = queue.run

    async def held_up(*arguments):
        waiting.append(arguments)
        await go.wait()
        return await run(*arguments)

    monkeypatch.setattr(queue, "run", held_up)
    job = await idle.submit("PUT", SELL, order())
    await until(lambda: waiting)
    await reload(idle, running)
    go.set()
    assert ((await idle.ended(job))["state"], len(idle.received("Upload"))) == ("succeeded", 2)


@pytest.mark.parametrize(
    ("change", "named"),
    [
        ({"participants__main__key": "partner.key"}, "participants.main"),
        ({"participants__main__limits": {"min_price": 4001}}, "min_price (4001) is above max_price (4000)"),
        ({"api__lisen": "x"}, "api.lisen"),
        ({"systems__isot__url": "https://127.0.0.1:1/other"}, "systems.isot.url"),
    ],
)
async def test_a_bad_configuration_changes_nothing(idle, change, named):
    running = await idle.start()
    taken, lines = await reload(idle, running, api__tokens__0__token="the new token", **change)
    assert not taken and named in lines[-1]["faults"][0]
    assert (await idle.finish("PUT", SELL, order()))["state"] == "succeeded"


async def test_limits_and_counterparties_take_effect(idle):
    running, dear = await idle.start(), order(price="4500.00")
    assert "max_price of 4000" in (await idle.call("PUT", SELL, dear, dry_run="true")).faults[0][1]
    limits, names = {"max_quantity": 20, "max_price": 5000}, {"Partner Energy": PARTNER}
    taken, lines = await reload(idle, running, participants__main__limits=limits, counterparties=names)

    assert taken and [line["event"] for line in lines] == ["reloaded"]
    assert idle.engine.settings.counterparties == names
    assert (await idle.call("PUT", SELL, dear, dry_run="true")).status == 200
    assert "max_quantity of 20" in (await idle.call("PUT", SELL, order("20.1"), dry_run="true")).faults[0][1]


async def test_keys_that_need_a_restart_are_named_and_keep_their_values(idle):
    running = await idle.start()
    third = {"eic": "24X-OT-SK------V", "roles": ["trader"], "username": "u", "password": "p"}
    taken, lines = await reload(
        idle,
        running,
        gates__orders="09:00",
        participants__third=third | {"certificate": "main.pem", "key": "main.key"},
        api__tokens__0__participants=["main", "third"],
        api__tls_certificate="tls.pem",
        api__tls_key="tls.key",
    )
    assert taken, lines
    assert [line["keys"] for line in lines if "restart" in line["event"]] == [
        ["api.tls_certificate", "api.tls_key", "api.tokens", "participants.third", "gates.orders"]
    ]
    assert idle.engine.settings == idle.settings
    assert (await idle.finish("PUT", BUY, order()))["state"] == "succeeded"


async def test_an_order_stuck_on_an_expired_certificate_says_so_and_goes_when_it_is_renewed(idle):
    folder = idle.folder.path
    pki.issue("main", pki.Pair.load(folder / "ca"), valid_days=-1).save(folder / "main")
    running = await idle.start()
    job = await idle.job_when(await idle.submit("PUT", SELL, order()), lambda now: now["reasons"])
    assert "Our certificate is valid only from" in job["reasons"][0]["text"]
    await idle.postpone(job)
    idle.folder.pairs["main"].save(folder / "main")
    await reload(idle, running)
    assert (await idle.ended(job))["state"] == "succeeded"

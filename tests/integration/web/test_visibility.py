"""Who sees what, where one gateway serves several participants."""

import pytest

from gateway import config
from gateway.console import sessions
from gateway.notify import event_delivery
from tests.integration.isom.test_callbacks import aperak, call_back
from tests.support.console import Visitor, signed_in
from tests.support.listeners import a_mailbox, an_app, emit
from tests.support.world import DAY, MAIN, order, soon, until

TOKENS = [
    {"name": "main", "token": "main", "scopes": ["read", "orders", "admin"], "participants": ["main"]},
    {"name": "partner", "token": "partner", "scopes": ["read", "orders", "admin"], "participants": ["partner"]},
    {"name": "all", "token": "all", "scopes": ["read"]},
    {"name": "scraper", "token": "scraper", "scopes": ["metrics"]},
    {"name": "writer", "token": "writer", "scopes": ["orders"]},
]


@pytest.fixture
def shared(idle):
    idle.token = "main"
    return idle


def trouble(participant, type="meter.doubtful"):
    return type, participant, {"message": f"{type} of {participant}"}, "warning"


async def test_webhooks_and_alert_channels_get_only_the_events_of_their_participants(shared):
    async with an_app() as ours, an_app() as both, a_mailbox() as theirs, a_mailbox() as on_call:
        hooks = [ours.hook(participants=["main"], events=["meter.*", "message.*", "feed.*"]), both.hook()]
        alerts = {"urls": [on_call.url], "channels": [{"url": theirs.url, "participants": ["partner"]}]}
        await shared.start(api__tokens=TOKENS, webhooks=hooks, alerts=alerts)
        stray, last = trouble(None, "message.unreadable"), trouble(None, "feed.unavailable")
        await emit(shared, *[("test.counted", "partner", {})] * 150, trouble("main"), trouble("partner"), stray, last)

        def posted(app):
            return [event["data"]["message"] for event in app.taken if event["severity"] == "warning"]

        def mailed(box):
            return [box.text(n).splitlines()[0].removeprefix("What happened: ") for n in range(len(box.mails))]

        def all_told():
            lists = posted(ours), mailed(theirs), posted(both), mailed(on_call)
            return all("feed.unavailable of None" in each for each in lists) and lists

        everything = [f"meter.doubtful of {name}" for name in ("main", "partner")] + ["message.unreadable of None"]
        assert [each[:-1] for each in await until(all_told)] == [everything[:1], everything[1:2], *[everything] * 2]


async def test_a_participant_that_leaves_the_file_is_not_handed_to_the_webhook_of_the_one_that_stays(shared):
    async with an_app() as app:
        running = await shared.start()
        data = config.loading.read(shared.file, shared.environment(webhooks=[app.hook(events=["test.*"])]))
        del data["participants"]["partner"], data["api"]["tokens"][1], data["webhooks"][0]["participants"]
        alone = config.Settings.model_validate(data, context={"folder": shared.folder.path})
        assert await running.reloader.reload(lambda: alone)
        await until(lambda: shared.sql("SELECT FROM subscribers"))
        await emit(shared, ("test.counted", "partner", {"n": 1}), ("test.counted", "main", {"n": 2}))
        assert await until(lambda: app.numbers) == [2]


async def test_a_token_knows_nothing_of_anothers_webhooks(shared, monkeypatch):
    monkeypatch.setattr(event_delivery, "FAILURES_BEFORE_WARNING", 1)
    async with an_app() as app:
        app.status = 500
        hooks = [app.hook(name="rival-etrm", participants=["partner"]), app.hook(name="ours", participants=["main"])]
        await shared.start(api__tokens=TOKENS, webhooks=hooks)
        await emit(shared, ("test.counted", "partner", {}))
        (warning,) = await until(lambda: shared.sql("SELECT id FROM events WHERE data ->> 'to' = 'rival-etrm'"))
        for token, names in {"main": ["ours"], "partner": ["rival-etrm"], "all": ["rival-etrm", "ours"]}.items():
            assert [each["name"] for each in (await shared.get("/v1/status", token=token))["webhooks"]] == names
            seen = f"{await shared.items('/v1/events', token=token)}"
            page = await (await signed_in(shared, token)).read("/")
            whole = await shared.call("GET", f"/v1/events/{warning['id']}", token=token)
            assert ["rival" in seen, "rival" in page, whole.status == 200] == [token != "main"] * 3
        assert (await shared.call("POST", "/v1/deliveries/rival-etrm/skip", {"event_id": 1})).status == 404


async def test_a_token_knows_nothing_of_anothers_callbacks(shared):
    await shared.start(api__tokens=TOKENS)
    stray = aperak("2").replace(MAIN, "24X-STRANGER---X")
    assert [await call_back(shared, each) for each in (aperak("1"), stray)] == [200, 200]
    strays, mains = await shared.items("/v1/jobs", kind="gateway.callback", token="all")
    for token, jobs in {"main": [mains], "partner": [], "all": [strays, mains]}.items():
        assert await shared.items("/v1/jobs", kind="gateway.callback", token=token) == jobs
        assert len(await shared.items("/v1/events", type="notification.received", token=token)) == len(jobs)
        for job in (strays, mains):
            for path in (f"/v1/jobs/{job['id']}", f"/v1/jobs/{job['id']}/evidence"):
                assert (await shared.call("GET", path, token=token)).status == (200 if job in jobs else 404)
    assert "No job fits" in await (await signed_in(shared, "partner")).read("/console/jobs?kind=gateway.callback")


async def test_metrics_need_a_token_and_show_only_its_participants(shared):
    await shared.start(api__tokens=TOKENS)
    await shared.finish("PUT", f"/v1/orders/{DAY}/sell", order())
    answers = {name: await shared.call("GET", "/metrics", token=name) for name in ("partner", "scraper", "writer", "x")}
    assert [each.status for each in answers.values()] == [200, 200, 403, 401]
    assert (await shared.call("GET", "/metrics", headers={"Authorization": ""})).status == 401
    assert (await shared.call("GET", "/v1/status", token="scraper")).status == 403
    for name, sees_main in (("partner", False), ("scraper", True)):
        text = answers[name].body.decode()
        assert 'participant="partner"' in text and "okte_gateway_database_up 1" in text
        assert [each in text for each in ('participant="main"', 'name="main"', "isot.order")] == [sees_main] * 3


async def test_signing_out_ends_a_copied_cookie_at_every_gateway_and_no_other_session(shared):
    first, second = [await shared.start(api__tokens=TOKENS) for _ in range(2)]
    job = await shared.submit("PUT", f"/v1/orders/{DAY}/sell", order(), send_at=soon(3600))
    leaving, staying, copy = await signed_in(shared), await signed_in(shared), Visitor(shared)
    await leaving.read("/")
    copy.cookies, form = dict(leaving.cookies), {"proof": leaving.proof}
    assert await leaving.request("POST", "/console/sign-out", form) == 303
    assert not leaving.cookies[sessions.SESSION]

    for shared.url in (first.api_url, second.api_url):
        assert await copy.request("POST", f"/console/jobs/{job['id']}/cancel", form) == 403
        assert "API token" in await copy.read("/") and "Today and the days ahead" in await staying.read("/")
    assert (await shared.get(f"/v1/jobs/{job['id']}"))["state"] == "queued"

    form = {"proof": staying.proof}
    shared.engine.lanes["normal"].database.close()
    assert await staying.request("POST", "/console/sign-out", form) == 503 and "still signed in" in staying.text

"""SIGKILL at each point between accepting a job and telling its verdict, with every kind of write standing there."""

import asyncio
from collections import Counter

import pytest

from gateway.market import days
from tests.chaos.campaign import SETTINGS
from tests.chaos.rig import Rig
from tests.chaos.witness import Witness
from tests.integration.isom.test_callbacks import UPLOAD, values
from tests.integration.iszo.test_operator_services import BALANCING, CROSS_BORDER, PLATFORM
from tests.support.isom import REGISTRATION, route
from tests.support.listeners import an_app
from tests.support.remit import REPORTS, table1
from tests.support.world import DAY, PARTNER, World, order, path_of, series, until

ROLES = ["trader", "grid_operator", "platform", "transmission_operator"]
QUICK = SETTINGS | {
    "participants__main__roles": ROLES,
    **{f"systems__{system}__verdict_timeout": 1 for system in ("isom", "iszo")},
    "systems__isom__poll_interval": 2,
    "systems__rrm__message_lifetime": 2.5,
    "systems__rrm__request_timeout": 1.5,
}
LATER = DAY + days.ONE_DAY
IMPORT = {"party": PARTNER, "direction": "import", "values": [3] * len(days.periods(LATER, 15))}
WRITES = {
    "order": ("PUT", f"/v1/orders/{DAY}/sell", order()),
    "withdrawal": ("DELETE", f"/v1/orders/{DAY}/buy", None),
    "order as XML": ("POST", "/v1/operations/isot/Orders/Upload", None),
    "schedule": ("PUT", f"/v1/schedules/{DAY}", {"series": [series()]}),
    "cross-border schedule": ("POST", CROSS_BORDER[0], CROSS_BORDER[1] | {"day": LATER, "series": [IMPORT]}),
    "platform's schedule": ("POST", *PLATFORM),
    "balancing energy": ("POST", *BALANCING),
    "meter values": ("POST", UPLOAD, values()),
    "metering point": ("POST", route("Create"), REGISTRATION),
    "report": ("POST", REPORTS, table1("ONCE").encode()),
}
NO_READ = {"order as XML", "platform's schedule", "balancing energy"}
NEVER_SENT_AGAIN = NO_READ | {"meter values", "metering point"}


@pytest.fixture
async def idle(folder, database):
    async with Witness(folder) as sandbox, World(sandbox, database) as world:
        yield world


async def at_rest(world, key):
    query = """SELECT id::text FROM jobs WHERE idempotency_key = $1
               AND (ended_at IS NOT NULL OR state = 'in_doubt' AND run_at IS NULL)"""
    (row,) = await until(lambda: world.sql(query, key))
    return await world.get(f"/v1/jobs/{row['id']}")


async def times_taken(world, job):
    query = "SELECT id::text FROM messages WHERE job_id = $1 AND method IN ('Upload', 'Schedule', 'Create')"
    sent = {f"urn:uuid:{row['id']}" for row in await world.sql(query, job["id"])}
    return sum(act["taken"] for act in world.sandbox.acts if act["message"] in sent)


@pytest.mark.parametrize(
    ("point", "for_a_person", "never_arrive"),
    [
        ("committed", set(), set()),
        ("claimed", set(), set()),
        ("request_journalled", NEVER_SENT_AGAIN, NEVER_SENT_AGAIN),
        ("sent", NO_READ, set()),
        ("reply_journalled", set(), set()),
    ],
)
async def test_each_write_reaches_okte_once_or_waits_for_a_person(idle, point, for_a_person, never_arrive):
    def send(name, **query):
        method, path, body = WRITES[name]
        body = raw if name == "order as XML" else body
        return idle.call(method, path, body, headers={"Idempotency-Key": name}, **query)

    async with Rig(idle, lease=1, **QUICK) as rig:
        await idle.finish("PUT", f"/v1/orders/{DAY}/buy", order())
        raw = (await idle.call("PUT", f"/v1/orders/{LATER}/sell", order(), dry_run="true")).body
        idle.okte.behaviour.callbacks_url = None if point == "sent" else rig.callbacks_url
        await rig.trap(point)
        first_tries = asyncio.gather(*map(send, WRITES), return_exceptions=True)
        await until(lambda: len(rig.reached) == len(WRITES))
    await first_tries
    await idle.start(**QUICK)

    for name in WRITES:
        repeat, job = await send(name), await at_rest(idle, name)
        expected = "in_doubt" if name in for_a_person else "succeeded", int(name not in never_arrive)
        assert (repeat["id"], job["state"], await times_taken(idle, job)) == (job["id"], *expected), name
    alerts = [each for each in await idle.events("job.in_doubt") if each["severity"] == "critical"]
    assert len(alerts) == len(for_a_person)
    held = Counter(each["side"] for each in idle.okte.isot.orders.state())
    assert (held, len(idle.okte.rrm.reports.held)) == ({"sell": 2 - ("order as XML" in never_arrive)}, 1)


@pytest.mark.parametrize(
    ("point", "kept", "code"),
    [("callback_received", 0, "reconciled"), ("callback_journalled", 1, "001"), ("callback_applied", 1, "001")],
)
async def test_a_callback_that_is_cut_off_gets_no_200_and_its_verdict_is_not_lost(idle, point, kept, code):
    settings = QUICK | {"systems__isom__verdict_timeout": 900}
    async with Rig(idle, lease=1, **settings) as rig:
        await rig.trap(point, "kill")
        job = await idle.submit("POST", UPLOAD, values())
        await rig.process.wait()
    # The wait for what never came is cut short: first for the callback in the journal, then for any.
    await idle.sql("UPDATE jobs SET run_at = now() WHERE kind = 'gateway.callback' AND ended_at IS NULL")
    if not kept:
        await idle.sql("UPDATE jobs SET verdict_by = now() WHERE kind = 'isom.meter_upload'")
    await idle.start(**settings if kept else QUICK)
    job = await idle.ended(job)
    assert (job["state"], job["reasons"][0]["code"], await times_taken(idle, job)) == ("succeeded", code, 1)
    assert [each["status"] for each in idle.okte.isom.caller.made] == [None]
    assert (len(await idle.items("/v1/messages", kind="callback")), path_of(job).count("succeeded")) == (kept, 1)


@pytest.mark.parametrize(("point", "times"), [("webhook_claimed", 1), ("webhook_posted", 2)])
async def test_an_event_whose_delivery_is_cut_off_arrives_and_a_repeat_has_the_same_id(idle, point, times):
    async with an_app() as app:
        hooks = [app.hook(events=["job.succeeded"])]
        async with Rig(idle, lease=1, webhooks=hooks) as rig:
            await rig.trap(point, "kill")
            first = await idle.submit("PUT", f"/v1/orders/{DAY}/sell", order())
            await rig.process.wait()
        await idle.start(webhooks=hooks)
        second = await idle.submit("PUT", f"/v1/orders/{DAY}/buy", order())
        await until(lambda: len(app.taken) == times + 1)
    assert [each["data"]["id"] for each in app.taken] == [first["id"]] * times + [second["id"]]
    assert len({id for id, _ in app.tries}) == 2

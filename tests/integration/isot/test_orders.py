"""ISOT 1.4, section 4.2."""

import asyncio
import csv

from gateway.engine.delivery import steps
from gateway.market import days
from gateway.sandbox import security
from tests.support.world import DAY, order, path_of, soon, until

SELL, BUY, ORDERS = f"/v1/orders/{DAY}/sell", f"/v1/orders/{DAY}/buy", f"/v1/orders/{DAY}"
UPLOAD = "/v1/operations/isot/Orders/Upload"


async def test_an_order_is_placed_replaced_read_back_and_withdrawn(world):
    job = await world.finish("PUT", SELL, order("10"))
    assert (path_of(job), job["result"]) == (["queued", "running", "succeeded"], {"trade_id": "1001", "version": 1})
    assert (job["attempts"], job["submitted_by"], len(job["messages"])) == (1, "main", 2)
    assert job["deadline"] == days.rfc3339(days.gate(DAY, world.settings.gates.orders))

    await world.finish("PUT", BUY, order("3.0"))
    await world.finish("PUT", SELL, '{"blocks": [{"periods": [{"period": 1, "quantity": 0.3, "price": -19.9}]}]}')
    shown = await world.get(ORDERS, refresh="true")
    first = days.periods(DAY, 60)[0]
    assert shown["sell"]["in_force"]["blocks"][0]["periods"] == [
        {"period": 1, "quantity": "0.3", "price": "-19.90", "divisible": True}
        | {"start": days.rfc3339(first.start), "end": days.rfc3339(first.end)}
    ]

    assert [shown["sell"]["in_force"][name] for name in ("resolution", "time_divisible")] == ["PT60M", True]
    table = await world.call("GET", ORDERS, headers={"Accept": "text/csv"})
    assert [(row["side"], row["start"], row["price"]) for row in csv.DictReader(table.body.decode().splitlines())] == [
        ("buy", days.rfc3339(first.start), "50.00"),
        ("sell", days.rfc3339(first.start), "-19.90"),
    ]
    assert (await world.finish("DELETE", SELL))["state"] == "succeeded"
    shown = await world.get(ORDERS)
    assert (shown["sell"]["in_force"], world.held_quantity("sell"), world.held_quantity("buy")) == (None, None, "3.0")
    assert (await world.finish("DELETE", SELL))["state"] == "succeeded"
    assert not await world.events("order.foreign")


async def test_25_blocks_are_taken_and_26_are_not(world):
    blocks = [order(price=f"{100 - n}.00")["blocks"][0] for n in range(26)]
    assert (await world.finish("PUT", BUY, {"blocks": blocks[:25]}))["state"] == "succeeded"
    assert len((await world.get(ORDERS))["buy"]["in_force"]["blocks"]) == 25
    assert (await world.call("PUT", BUY, {"blocks": blocks})).faults == [
        ("/blocks", "has 26 blocks, and OKTE takes 25")
    ]


async def test_an_invalid_order_lists_every_fault_and_never_leaves(world):
    await world.finish("PUT", SELL, order())
    first = [
        {"period": 1, "quantity": "1.25", "price": "50"},
        {"period": 1, "quantity": "-1", "price": "50.001"},
        {"period": 26, "quantity": "1", "price": "50"},
        {"period": 2, "quantity": "ten", "prize": "50"},
    ]
    second = [{"period": 26, "quantity": "1", "price": "49", "divisible": False}]
    answer = await world.call("PUT", SELL, {"blocks": [{"periods": first}, {"periods": second}, {"periods": []}]})
    assert answer.headers["Content-Type"] == "application/problem+json"
    places = {
        "0/periods/0/quantity",
        "0/periods/1/period",
        "0/periods/1/quantity",
        "0/periods/1/price",
        "0/periods/2/period",
    }
    places |= {"0/periods/3/quantity", "0/periods/3/price", "0/periods/3/prize", "2"}
    places |= {"1/periods/0/period", "1/periods/0/price", "1/periods/0/divisible"}
    assert {place for place, _ in answer.faults} == {f"/blocks/{each}" for each in places}
    assert (len(world.received("Upload")), world.held_quantity()) == (1, "10.0")


async def test_an_order_that_okte_would_read_as_a_withdrawal_points_to_delete(world):
    with_a_second_block = {"blocks": order("0", "0")["blocks"] + order()["blocks"]}
    for body in (order("0", "0"), order("0", "15"), with_a_second_block, {"blocks": []}, {}):
        assert "DELETE" in (await world.call("PUT", SELL, body)).faults[0][1], body


async def test_an_order_that_is_taken_with_reservations_is_partial_and_in_force(world, monkeypatch):
    signed_reply = security.signed_reply

    def with_reservations(content, *rest):
        for reason in content.iter("{*}Reason"):
            reason.set("type", "A04")
        return signed_reply(content, *rest)

    monkeypatch.setattr(security, "signed_reply", with_reservations)
    job = await world.finish("POST", UPLOAD, order() | {"day": DAY, "side": "sell"})
    assert (job["state"], job["reasons"][0]["text"].startswith("Accepted with reservations")) == ("partial", True)
    assert (await world.get(ORDERS))["sell"]["in_force"]["version"] == 1


async def test_a_body_cannot_redirect_the_route(world):
    answer = await world.call("PUT", SELL, order() | {"side": "buy", "withdraw": True})
    assert [place for place, _ in answer.faults] == ["/side", "/withdraw"]


async def test_after_the_gate_it_is_a_409_until_the_gate_is_moved(world):
    await world.move_gates(orders=-1)
    for method, body in (("PUT", order()), ("DELETE", None)):
        answer = await world.call(method, SELL, body)
        assert (answer.status, answer["code"]) == (409, "gate_closed")
    await world.move_gates(orders=60)
    assert (await world.finish("PUT", SELL, order()))["state"] == "succeeded"
    assert not await world.events("gate.at_risk")


async def test_an_order_that_cannot_be_delivered_warns_in_time_and_ends_missed(world):
    await world.sandbox.set_online(False)
    job = await world.submit("PUT", SELL, order())
    await world.job_when(job, lambda now: now["reasons"])
    assert not await world.events("gate.at_risk")
    await world.move_gates(orders=1700)
    warning = await world.event("gate.at_risk")
    assert (warning["severity"], warning["data"]["job"]["id"]) == ("warning", job["id"])
    assert "No connection" in warning["data"]["message"] and "portal" in warning["data"]["message"]
    await world.move_gates(orders=500)
    await until(lambda: world.sql("SELECT FROM events WHERE type = 'gate.at_risk' AND severity = 'critical'"))
    await world.move_gates(orders=0.5)
    job = await world.ended(job)
    assert (job["state"], [each["code"] for each in job["reasons"]]) == ("missed", ["gate_closed", "unreachable"])
    assert (await world.event("job.missed"))["severity"] == "critical"
    assert not await world.sql("SELECT FROM messages m JOIN jobs j ON j.id = job_id WHERE m.at >= j.deadline")


async def test_a_try_that_comes_too_late_to_leave_does_not_hide_why_the_others_failed(world, monkeypatch):
    await world.sandbox.set_online(False)
    job = await world.job_when(await world.submit("PUT", SELL, order()), lambda now: now["reasons"])
    monkeypatch.setattr(steps, "has_expired", lambda *_: True)
    tries = (await world.get(f"/v1/jobs/{job['id']}"))["attempts"]
    job = await world.job_when(job, lambda now: now["attempts"] > tries and now["state"] == "queued")
    assert [each["code"] for each in job["reasons"]] == ["unreachable"]


async def test_the_gate_is_checked_again_when_the_request_is_journalled(idle, monkeypatch):
    monkeypatch.setattr("gateway.engine.gate_watch.deadlines.sweep", lambda _: asyncio.sleep(0))
    await idle.start()
    await idle.call("POST", "/v1/accounts/isot/pause")
    job = await idle.submit("PUT", SELL, order())
    await idle.move_gates(orders=0)
    await idle.call("POST", "/v1/accounts/isot/resume")
    assert (path_of(await idle.ended(job)), idle.received("Upload")) == (["queued", "running", "missed"], [])


async def test_an_outage_is_waited_out_and_only_the_newest_order_leaves(world):
    await world.sandbox.set_online(False)
    old = await world.submit("PUT", SELL, order("1.0"))
    new = await world.submit("PUT", SELL, order("2.0"))
    assert (await world.ended(old))["state"] == "superseded"
    await world.sandbox.set_online(True)
    assert (await world.ended(new))["state"] == "succeeded"
    assert (len(world.received("Upload")), world.held_quantity()) == (1, "2.0")


async def test_a_held_order_supersedes_only_when_due_and_yields_to_a_later_one(world):
    await world.call("POST", "/v1/accounts/isot/pause")
    waiting = await world.submit("PUT", SELL, order("1.0"))
    held = await world.submit("PUT", SELL, order("2.0"), send_at=soon(3600))
    await world.call("POST", "/v1/accounts/isot/resume")
    assert (await world.ended(waiting))["state"] == "succeeded"
    due = soon(0.6)
    last = await world.finish("PUT", SELL, order("3.0"), send_at=due)
    assert (last["state"], (await world.ended(held))["state"], world.held_quantity()) == (
        "succeeded",
        "superseded",
        "3.0",
    )
    assert world.received("Upload")[-1].at >= due
    assert (await world.call("PUT", SELL, order(), send_at=soon(9 * 86400))).faults[0][0] == "send_at"


async def test_a_replacement_that_okte_finds_invalid_leaves_none_in_force(idle):
    await idle.start(participants__main__limits={"max_price": 9999})
    await idle.finish("PUT", SELL, order())
    job = await idle.finish("PUT", SELL, order(price="9999"))
    assert (job["state"], job["reasons"][0]["code"]) == ("rejected", "5")
    assert (await idle.get(ORDERS))["sell"]["in_force"] is None
    assert (await idle.event("order.none_in_force"))["severity"] == "critical"
    await idle.get(ORDERS, refresh="true")
    assert (len(await idle.events("order.none_in_force")), await idle.events("order.foreign")) == (1, [])


async def test_a_refusal_that_does_not_show_the_order_is_followed_by_a_look(world):
    await world.finish("PUT", SELL, order("1.0"))
    await world.control("/gates", day=DAY, orders=soon(-1))
    assert (await world.finish("PUT", SELL, order("2.0")))["state"] == "rejected"
    await until(lambda: world.items("/v1/jobs", kind="isot.order_download", state="succeeded"))
    assert (await world.get(ORDERS))["sell"]["in_force"]["blocks"][0]["periods"][0]["quantity"] == "1.0"


async def test_dry_run_returns_xml_that_can_be_sent_as_it_is(world):
    preview = await world.call("PUT", SELL, order("7.0"), dry_run="true")
    assert (preview.status, preview.headers["Content-Type"]) == (200, "application/xml; charset=utf-8")
    assert (await world.items("/v1/jobs"), await world.items("/v1/messages", kind="request")) == ([], [])
    assert (await world.finish("POST", UPLOAD, preview.body))["state"] == "succeeded"
    assert (await world.get(ORDERS))["sell"]["in_force"]["blocks"][0]["periods"][0]["quantity"] == "7.0"
    await world.move_gates(orders=0)
    assert (await world.call("POST", UPLOAD, preview.body)).status == 409


async def test_xml_that_breaks_the_schema_is_rejected_and_a_wrong_element_never_leaves(world):
    preview = (await world.call("PUT", SELL, order(), dry_run="true")).body
    job = await world.finish("POST", UPLOAD, preview.replace(b'unit="EUR"', b'unit="SKK"'))
    assert (job["state"], job["reasons"][0]["code"]) == ("rejected", "DeserializationFailed")
    assert "request element" in (await world.call("POST", UPLOAD, b"<Other/>")).faults[0][1]
    assert "trade-type" in (await world.call("POST", UPLOAD, preview.replace(b'trade-type="P"', b""))).faults[0][1]


async def test_xml_with_zeros_in_block_one_is_a_withdrawal_whatever_follows(world):
    await world.finish("PUT", SELL, order())
    blocks = [order("1.5", "1.00")["blocks"][0], order("7.0", "60.00")["blocks"][0]]
    preview = (await world.call("PUT", SELL, {"blocks": blocks}, dry_run="true")).body
    await world.finish("POST", UPLOAD, preview.replace(b'"1.5"', b'"0"').replace(b'"1.00"', b'"0"'))
    assert (world.held_quantity(), (await world.get(ORDERS))["sell"]["in_force"]) == (None, None)


async def test_if_match_keeps_two_traders_from_overwriting_each_other(world):
    async def seen():
        return {"If-Match": (await world.call("GET", ORDERS, refresh="true")).headers["ETag"]}

    before = await seen()
    answers = await asyncio.gather(*(world.call("PUT", SELL, order(f"{n}.0"), headers=before, wait=30) for n in (1, 2)))
    assert sorted(each.status for each in answers) == [200, 412]
    assert (await world.finish("PUT", BUY, order(), headers=before))["state"] == "succeeded"
    before = await seen()
    await world.control("/portal/orders", day=DAY, side="sell", quantity="5.0")
    after = await seen()
    assert (await world.event("order.foreign"))["data"]["order"]["blocks"][0]["periods"][0]["quantity"] == "5.0"
    assert [(await world.call("DELETE", SELL, headers=each)).status for each in (before, after)] == [412, 202]


async def test_a_refresh_that_timed_out_is_not_sent_later(idle):
    await idle.start(systems__isot__request_timeout=0.1)
    await idle.call("POST", "/v1/accounts/isot/pause")
    assert (await idle.call("GET", ORDERS, refresh="true")).status == 504
    assert [each["state"] for each in await idle.items("/v1/jobs", kind="isot.order_download")] == ["cancelled"]


async def test_two_gateways_never_send_on_one_key_at_once(idle):
    urls = [(await idle.start()).api_url for _ in range(2)]
    idle.trouble("slow", "Upload", seconds=0.05, times=99)
    jobs = await asyncio.gather(*(idle.submit("PUT", SELL, order(f"{n + 1}.0"), url=urls[n % 2]) for n in range(12)))
    ended = {job["id"]: (n, (await idle.ended(job))["state"]) for n, job in enumerate(jobs)}
    newest, state = ended[(await idle.get(ORDERS))["sell"]["job"]["id"]]
    assert (state, idle.held_quantity()) == ("succeeded", f"{newest + 1}.0")
    assert {state for _, state in ended.values()} <= {"succeeded", "superseded"}
    kinds = [each["kind"] for each in await idle.items("/v1/messages", system="isot")]
    assert kinds == ["reply", "request"] * (len(kinds) // 2)

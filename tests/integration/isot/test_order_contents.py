"""What an order may hold when it leaves: the limits, bids of quantity 0, and its comment."""

import json

from lxml import etree

from gateway.sandbox import security
from tests.support.console import signed_in
from tests.support.world import DAY, order, run_command

SELL, ORDERS = f"/v1/orders/{DAY}/sell", f"/v1/orders/{DAY}"
UPLOAD = "/v1/operations/isot/Orders/Upload"
KEY = "participants.main.limits"


def blocks(*bids_by_block):
    """Each block is a list of quantities and prices, from period 1 on."""
    return {
        "blocks": [
            {"periods": [{"period": n, "quantity": mw, "price": price} for n, (mw, price) in enumerate(bids, 1)]}
            for bids in bids_by_block
        ]
    }


def sent_values(world):
    profiles = world.last_sent("Upload").iter("{*}ProfileData")
    return {part.get("profile-role"): {data.get("period"): data.get("value") for data in part} for part in profiles}


def without_the_order(monkeypatch):
    """Makes OKTE answer with its RESPONSE alone."""
    signed_reply = security.signed_reply

    def shortened(content, *rest):
        etree.strip_elements(content, "{*}ISOTEDATA")
        return signed_reply(content, *rest)

    monkeypatch.setattr(security, "signed_reply", shortened)


async def test_with_nothing_configured_a_typo_never_leaves_and_the_refusal_names_the_key(world):
    await world.finish("PUT", SELL, order())
    for body, field, limit in (
        (order(price="9550"), "price", "max_price"),
        (order(price="-500.01"), "price", "min_price"),
        (order("32000"), "quantity", "max_quantity"),
    ):
        ((place, text),) = (await world.call("PUT", SELL, body)).faults
        assert (place, f"{KEY}.{limit}" in text) == (f"/blocks/0/periods/0/{field}", True)
    assert (len(world.received("Upload")), world.held_quantity()) == (1, "10.0")
    assert (await world.finish("PUT", SELL, blocks([("1000", "-500"), ("1000", "4000")])))["state"] == "succeeded"


async def test_max_quantity_bounds_the_sum_of_a_periods_blocks_in_json_and_in_xml(idle):
    limits = {"max_quantity": 50, "min_price": 10, "max_price": 400}
    await idle.start(participants__main__limits=limits, systems__isot__quarter_hours=True)
    ((place, text),) = (await idle.call("PUT", SELL, blocks(*([("50", 10 + n)] for n in range(25))))).faults
    assert (place, "period 1 to 100 MW" in text) == ("/blocks/1/periods/0/quantity", True)

    allowed = blocks([("30", "20"), ("50", "21")], [("20", "30")]) | {"resolution": "PT15M"}
    document = (await idle.call("PUT", SELL, allowed, dry_run="true")).body.decode()
    for changes, where, limit in (
        ({'"20.0"': '"20.1"'}, "BC02, period 1", "max_quantity"),
        ({'"30.00"': '"9550"'}, "BP02, period 1", "max_price"),
        ({'"30.00"': '"9550"', '"20.0"': '"0"'}, "BP02, period 1", "max_price"),  # it would leave all the same
        ({'"21.00"': '"0"'}, "BP01, period 2", "min_price"),
        ({'"50.0" unit="MW"': '"12.6" unit="MWH"'}, "BC01, period 2", "max_quantity"),
        ({'"1" value="20.0"': '"3" value="51"', "trade-type=": 'trade-stage="N" trade-type='}, "BC02", "max_quantity"),
    ):
        changed = document
        for old, new in changes.items():
            changed = changed.replace(old, new)
        ((_, text),) = (await idle.call("POST", UPLOAD, changed.encode())).faults
        assert text.startswith(where) and f"{KEY}.{limit}" in text
    assert not idle.received("Upload")

    assert (await idle.finish("POST", UPLOAD, document.encode()))["state"] == "succeeded"
    withdrawal = (await idle.call("DELETE", SELL, dry_run="true")).body  # its zeros are below min_price
    assert ((await idle.finish("POST", UPLOAD, withdrawal))["state"], idle.held_quantity()) == ("succeeded", None)


async def test_a_bid_of_quantity_0_is_left_out(world, monkeypatch):
    body = blocks([("10", "50"), ("10", "50"), ("0.0", "9550.001")], [("5", "60"), ("0", "0")])
    world.trouble("cut_after", "Upload")
    job = await world.finish("PUT", SELL, body)
    assert (job["state"], job["attempts"], await world.events("order.foreign")) == ("succeeded", 1, [])
    assert sent_values(world) == {
        "BC01": {"1": "10.0", "2": "10.0"},
        "BP01": {"1": "50.00", "2": "50.00"},
        "BC02": {"1": "5.0"},
        "BP02": {"1": "60.00"},
    }
    with_the_bid = (
        await world.call("PUT", SELL, blocks([("1", "50")] * 2, [("2", "60"), ("3", "70")]), dry_run="true")
    ).body
    job = await world.finish("POST", UPLOAD, with_the_bid.replace(b'"3.0"', b'"0"').replace(b'"70.00"', b'"0"'))
    assert (job["state"], job["reasons"][0]["code"]) == ("rejected", "1")

    without_the_order(monkeypatch)
    await world.finish("PUT", SELL, body | {"comment": "as sent"})
    in_force = (await world.get(ORDERS))["sell"]["in_force"]
    assert ([len(block["periods"]) for block in in_force["blocks"]], in_force["comment"]) == ([2, 1], "as sent")


async def test_a_comment_goes_to_okte_as_text_and_is_read_back(world):
    comment = 'Žilina <b> & "PT15M"'
    assert (await world.finish("PUT", SELL, order() | {"comment": comment}))["state"] == "succeeded"
    assert world.last_sent("Upload").findtext("*/{*}Trade/{*}Comment") == comment
    assert (await world.get(ORDERS, refresh="true"))["sell"]["in_force"]["comment"] == comment
    assert comment in await (await signed_in(world)).read(f"/console/orders?day={DAY}")

    for wrong, cause in (("x" * 256, "255"), ("a\0b", "control characters"), (7, "string")):
        ((place, text),) = (await world.call("PUT", SELL, order() | {"comment": wrong})).faults
        assert (place, cause in text) == ("/comment", True)
    half_a_character = json.dumps(order() | {"comment": "\ud800"})
    assert (await world.call("PUT", SELL, half_a_character)).status in (400, 422)

    job = await world.finish("PUT", SELL, order())
    assert world.last_sent("Upload").find(".//{*}Comment") is None
    assert (await world.get(ORDERS))["sell"]["in_force"]["comment"] is None
    assert not await world.sql("SELECT FROM jobs WHERE id = $1 AND payload::text LIKE '%comment%'", job["id"])


async def test_an_order_in_quarter_hours_is_read_as_mw_whatever_its_unit(tmp_path):
    (file := tmp_path / "order.xml").write_text(
        """<ISOTEDATA message-code="833"><Trade trade-day="2027-01-12" trade-type="P" resolution="PT15M">
        <ProfileData profile-role="BC01"><Data period="1" value="2.5" unit="MWH"/>
        <Data period="2" value="10" unit="MW"/></ProfileData>
        <ProfileData profile-role="BP01"><Data period="1" value="5" unit="EUR"/>
        <Data period="2" value="5" unit="EUR"/></ProfileData><Comment>PT60M</Comment></Trade></ISOTEDATA>"""
    )
    (shown,) = json.loads((await run_command("read", file))[1])["orders"]
    bids = [(bid["start"][11:16], bid["quantity"]) for bid in shown["blocks"][0]["periods"]]
    assert (bids, shown["comment"]) == ([("23:00", "10.0"), ("23:15", "10")], "PT60M")

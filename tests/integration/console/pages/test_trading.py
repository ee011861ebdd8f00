"""Sending, approving and standing orders: the refusals, the scopes and the participants."""

import json

from tests.support.console import signed_in
from tests.support.desk import HEAD, READER, STRANGER, bids, desk
from tests.support.sheets import book
from tests.support.world import DAY, QUARTERS, order, series

SEND = f"/console/send?day={DAY}"


def buttons(visitor):
    return [button.text_content() for button in visitor.page.xpath("//main//button")]


async def test_limits_approval_scopes_and_gates_hold_for_a_sheet(idle):
    await idle.start(**desk(idle))
    trader, head, reader, stranger = [await signed_in(idle, token) for token in (None, HEAD, READER, STRANGER)]
    await trader.read(SEND)
    for fields, said in [
        ({}, "Choose a CSV or XLSX file."),
        ({"file": b"\0\1\2"}, "Nothing was sent"),
        ({"file": bids("7;250;50")}, "Block 1, period 7, quantity: 250"),
        ({"file": bids("90;10;50")}, "tick “Quarter-hours”"),
        ({"range": "nowhere"}, "“Range”: must be a range such as"),
        ({"range": "", "blank_is_zero": "true"}, "“Empty cells are zero”: does not apply"),
    ]:
        assert await trader.press("Preview", what="buy", **fields) == 422 and said in trader.text, trader.text
        assert "--" not in trader.text

    await trader.read(SEND)
    workbook = book([["Period", "Quantity", "Price"], [1, 120, 50]])
    assert await trader.press("Preview", what="buy", file=workbook, comment="Cold") == 200
    action, fields = trader.form("Ask for approval")
    for other in (head, reader, stranger):
        await other.read("/console/approvals")
        assert await other.request("POST", action, fields | {"proof": other.proof}) == 403
    assert await trader.request("POST", action, fields | {"draft": "{}"}) == 403
    assert await trader.request("POST", action, fields) == 303
    review = trader.last.headers["Location"]
    assert "You submitted it, so you cannot approve it" in await trader.read(review) and "Cold" in trader.text
    assert buttons(trader) == ["Cancel my request"] and not idle.received("Upload")
    assert (await trader.download("Bids"))[1][2:] == ["120.0", "50.00"]

    assert "scope “approve”" in await reader.read(review) and buttons(reader) == []
    assert await stranger.request("GET", review) == 404
    for visitor, answer, status in [
        (trader, "approve", 403),
        (reader, "approve", 403),
        (reader, "decline", 403),
        (stranger, "approve", 404),
    ]:
        assert await visitor.request("POST", review.replace("review", answer), {"proof": visitor.proof}) == status
    await reader.read("/console/approvals")
    assert reader.rows("Awaiting approval")[0][:2] == ["Buy order", str(DAY)]
    assert "Nothing awaits approval" in await stranger.read("/console/approvals")
    assert "scope “orders” or “schedules”" in await reader.read(SEND) and buttons(reader) == []
    for page in ("send", "standing", "audit", "jobs", "statement", "approvals?download=awaiting-approval.csv"):
        assert await head.request("GET", f"/console/{page}") == (404 if "download" in page else 403)

    await trader.read(SEND)
    assert await trader.press("Preview", what="sell", file=bids("1;10;50")) == 200
    await idle.move_gates(orders=-1)
    assert await trader.press("Send this sell order") == 409 and f"The gate for {DAY} closed" in trader.text
    await head.read(review)
    assert "Approve" not in buttons(head)


async def test_a_schedule_is_compared_and_sent_and_standing_ones_are_listed(idle):
    await idle.start(**desk(idle))
    await idle.finish("PUT", f"/v1/schedules/{DAY}", {"series": [series("1.500", side="buy")]})
    trader, stranger = await signed_in(idle), await signed_in(idle, STRANGER)
    await trader.read(SEND)
    values = (f"{period};{2 if period <= 4 else ''}" for period in range(1, QUARTERS + 1))
    sheet = bids(*values, header="Period;Sell Partner Energy (MW)")
    assert await trader.press("Preview", what="day-ahead", file=sheet) == 422
    assert await trader.press("Preview", blank_is_zero="true") == 200, trader.text
    assert trader.rows("Series") == [
        [
            "Buy from Partner Energy",
            "0.000",
            "0.000",
            f"{QUARTERS * 0.375:.3f}",
            f"not in the file periods 1 to {QUARTERS}",
        ],
        ["Sell to Partner Energy", "2.000", "2.000", "0.000", "new periods 1 to 4"],
    ]
    assert "sells 2.000 MWh net" in trader.text and "goes to OKTE as zeros" in trader.text
    await idle.finish("PUT", f"/v1/schedules/{DAY}", {"series": [series("1.000", side="buy")]})
    assert await trader.press("Send this day-ahead schedule") == 412 and "Version 2 of" in trader.text
    previewed = json.loads(trader.form("Send this day-ahead schedule")[1]["draft"])["body"]["series"]
    assert await trader.press("Send this day-ahead schedule") == 200
    job = await idle.ended((await idle.items("/v1/jobs", kind="iszo.schedule"))[0])
    assert (job["state"], job["request"]["series"]) == ("succeeded", previewed)

    assert "No standing order is set" in await trader.read("/console/standing")
    weekend = {"side": "buy", "from": DAY, "on": "days_off"}
    for quantity in ("20.0", "150.0"):
        await idle.call("PUT", "/v1/standing-orders/weekend", order(quantity) | weekend)
    await idle.call("PUT", "/v1/standing-schedules/base", {"from": DAY, "series": [series(count=96)]})
    await trader.read("/console/standing")
    listed = ["weekend", "Buy", "20.0", "active a change waits", f"On days off from {DAY}"]
    assert trader.rows("Standing orders")[0][:5] == listed
    assert trader.rows("Standing schedules")[0][:4] == ["base", "1", "36.000", "active"]
    assert (await trader.download("Standing orders"))[1][-1].startswith("buy 20 MWh")
    assert (await trader.download("Standing schedules"))[1][:3] == ["base", "main", "active"]
    await trader.read(trader.page.xpath("//a[.='a change waits']/@href")[0])
    assert [row[1] for row in trader.rows("Totals")] == ["150.0", "20.0", "130.0"]
    assert "a newer one awaits approval" in await trader.read("/console/standing/orders/weekend")
    assert "Buy from Partner Energy" in await trader.read("/console/standing/schedules/base")
    assert "weekend" not in await stranger.read("/console/standing")
    assert await stranger.request("GET", "/console/standing/orders/weekend") == 404

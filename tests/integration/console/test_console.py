from datetime import UTC, date, datetime, timedelta

import pytest

from gateway.console import sessions
from gateway.console.pages import messages
from gateway.engine.standing.models import plain_day
from gateway.store.journal import Message
from tests.support import mscons
from tests.support.console import Visitor, job_in_doubt, signed_in
from tests.support.isom import MAY
from tests.support.world import DAY, PARTNER, POINT, QUARTERS, order, series, soon, today

SELL = f"/v1/orders/{DAY}/sell"
PLAIN = plain_day(DAY)
TOKENS = [
    {"name": "boss", "token": "boss-secret", "scopes": ["read", "orders", "raw", "admin"], "participants": ["main"]},
    {"name": "reader", "token": "reader-secret", "scopes": ["read"]},
    {"name": "trader", "token": "trader-secret", "scopes": ["read", "orders", "raw"]},
    {"name": "writer", "token": "writer-secret", "scopes": ["orders"]},
    {"name": "other", "token": "other-secret", "scopes": ["read", "admin"], "participants": ["partner"]},
]


async def state_of(world, job):
    return (await world.get(f"/v1/jobs/{job['id']}"))["state"]


async def test_the_cookie_opens_only_the_console_and_only_while_its_token_exists(idle, monkeypatch):
    await idle.start(api__tokens=TOKENS)
    assert [await Visitor(idle).sign_in(each) for each in ("wrong", "writer-secret")] == [403, 403]
    visitor = await signed_in(idle, "boss-secret")
    cookie = visitor.last.cookies[sessions.SESSION]
    assert (cookie["httponly"], cookie["samesite"], "boss-secret" in cookie.value) == (True, "Lax", False)
    assert "Today and the days ahead" in await visitor.read("/")
    assert "default-src 'none'" in visitor.last.headers["Content-Security-Policy"]
    assert await visitor.request("GET", "/v1/jobs") == 401
    assert (await idle.call("GET", "/v1/jobs", token=cookie.value)).status == 401

    prolonged = Visitor(idle)
    prolonged.cookies = {sessions.SESSION: f"9{cookie.value}"}
    assert "API token" in await prolonged.read("/")
    with monkeypatch.context() as patch:
        patch.setattr(sessions, "LIFETIME", -1)
        assert "API token" in await (await signed_in(idle, "boss-secret")).read("/")

    await idle.start(api__tokens=TOKENS)
    assert "Today and the days ahead" in await visitor.read("/")  # at a second gateway
    api = idle.settings.api.model_copy(update={"tokens": idle.settings.api.tokens[1:]})
    idle.engine.settings = idle.settings.model_copy(update={"api": api})
    assert "API token" in await visitor.read("/")


async def test_signing_in_leads_only_to_the_consoles_own_pages(world):
    for then, expected in [("/console/jobs?state=failed",) * 2, ("//localhost/", "/"), ("/\\localhost", "/")]:
        visitor = Visitor(world)
        await visitor.sign_in(then=then)
        assert visitor.last.headers["Location"] == expected


async def test_scopes_and_participants_apply(idle):
    await idle.start(api__tokens=TOKENS)
    idle.token = "boss-secret"
    doubted = await job_in_doubt(idle, SELL, order())
    held = await idle.submit("PUT", f"/v1/orders/{DAY}/buy", order(), send_at=soon(3600))
    reader, trader, other = [await signed_in(idle, f"{name}-secret") for name in ("reader", "trader", "other")]

    assert "has the scope “orders”" in await reader.read(f"/console/jobs/{held['id']}")
    assert [await reader.act(held, "cancel"), await other.act(held, "cancel")] == [403, 404]
    assert await trader.act(doubted, "resolve", arrived="yes") == 403
    assert [await state_of(idle, each) for each in (held, doubted)] == ["queued", "in_doubt"]

    assert "is in doubt" in await reader.read("/") and "is in doubt" not in await other.read("/")
    assert "Buy order" in await reader.read("/console/jobs?kind=isot.order") and len(reader.rows("Jobs")) == 2
    assert "No job fits" in await other.read("/console/jobs?kind=isot.order")
    assert await other.request("GET", f"/console/jobs/{held['id']}") == 404
    for page in ("orders", "prices", "schedule", "coverage", "values", "jobs"):
        assert await other.request("GET", f"/console/{page}?participant=main") == 403
        assert await reader.request("GET", f"/console/{page}?participant=partner") == 200
    message = (await idle.get(f"/v1/jobs/{doubted['id']}"))["messages"][0]
    assert await reader.request("GET", f"/console/jobs/{held['id']}?message={message}") == 404

    assert [await trader.act(held, "cancel"), await trader.act(held, "cancel")] == [303, 409]
    assert "Cancelled by trader" in await trader.read(f"/console/jobs/{held['id']}")


async def test_a_forged_form_changes_nothing(world):
    job = await world.submit("PUT", SELL, order(), send_at=soon(3600))
    visitor, another = await signed_in(world), await signed_in(world)
    for each in (visitor, another):
        await each.read("/")
    proof, paths = visitor.proof, [f"jobs/{job['id']}/{action}" for action in ("cancel", "retry", "resolve")]
    for path in (*paths, "sign-out", "sign-in"):
        for given, headers in [
            ("", {}),
            (another.proof, {}),
            (proof, {"Origin": "http://127.0.0.1:1"}),
            (proof, {"Origin": "null"}),
            (proof, {"Sec-Fetch-Site": "same-site"}),
        ]:
            form = {"proof": given, "token": world.token, "arrived": "yes"}
            assert await visitor.request("POST", f"/console/{path}", form, headers) == 403
            assert not visitor.last.cookies
        assert await visitor.request("GET", f"/console/{path}") == 405
    assert await state_of(world, job) == "queued"
    assert await visitor.request("POST", f"/console/{paths[0]}", {"proof": proof}, {"Origin": world.url}) == 303


async def test_the_overview_names_what_is_missing_and_what_waits_for_a_pause(idle):
    await idle.start(participants__main__expect=["buy", "sell"])
    tomorrow, visitor = today() + timedelta(days=1), await signed_in(idle)
    await idle.move_gates(tomorrow, orders=1200)
    await idle.finish("PUT", f"/v1/orders/{tomorrow}/sell", order("12.5"))
    await idle.call("POST", "/v1/accounts/isot/pause")
    await idle.submit("PUT", f"/v1/orders/{tomorrow}/buy", order())
    text = await visitor.read("/")
    assert f"No buy order is in force for {today()}" in text
    assert f"No sell order is in force for {tomorrow}" not in text
    assert "12.5 MWh, version 1 in force" in text and "Calls to ISOT are paused" in text
    assert f"What waits: Buy order for {tomorrow} queued" in text


async def test_a_curve_rises_for_selling_and_falls_for_buying(world):
    blocks = order("10.0", "-20.00")["blocks"] + order("30.0", "60.00")["blocks"]
    await world.finish("PUT", SELL, {"blocks": blocks})
    blocks = order("5.0", "40.00")["blocks"] + order("15.0", "-40.00")["blocks"]
    await world.finish("PUT", f"/v1/orders/{DAY}/buy", {"blocks": blocks})
    visitor = await signed_in(world)
    await visitor.read(f"/console/orders?day={DAY}")
    # From 0 to 50 MW across, and from 80 down to -40 EUR/MWh.
    assert visitor.page.xpath("(//figure/div)[1]//path/@d") == [
        "M0.0 33.33H10.0V100.00H40.0",
        "M0.0 83.33H20.0V16.67H80.0",
    ]


async def test_a_schedule_stands_beside_the_counterpartys(world):
    await world.finish("PUT", f"/v1/schedules/{DAY}", {"series": [series("4.000")]})
    theirs = ["4.000"] * (QUARTERS - 1) + ["2.500"]
    await world.control("/counterparty", day=DAY, counterparty=PARTNER, side="buy", values=theirs)
    await world.move_gates(schedules=0)
    await world.event("schedule.mismatch")
    visitor = await signed_in(world)
    assert f"We buy from {PARTNER}" in await visitor.read(f"/console/schedule?day={DAY}")
    ((_, period, *amounts),) = visitor.rows(f"We buy from {PARTNER}: periods that differ")
    assert (period, amounts) == (str(QUARTERS), ["4.000", "2.500", "1.500"])
    ours, other = (path.split("V") for path in visitor.page.xpath("//figure/div//path/@d"))
    assert len(ours) == QUARTERS and ours[:-1] == other[:-1] and ours[-1] != other[-1]


@pytest.mark.parametrize(
    ("day", "hours", "starts", "three_o_clock"),
    [
        (date(2025, 3, 30), 23, ["01:45 CET", "03:00 CEST", "04:00 CEST"], "8.7%"),
        (date(2025, 10, 26), 25, ["01:45 CEST", "02:00 CEST", "02:00 CET"], "16.0%"),
    ],
)
async def test_values_and_their_correction_on_a_day_when_the_clocks_change(world, day, hours, starts, three_o_clock):
    for version, value in ((1, lambda n: n), (2, lambda n: 500 if n == 13 else n)):
        line = mscons.line(mscons.whole_day(day, value=value), O02=version)
        assert (await world.call("POST", "/v1/meter-imports", mscons.document(line, point=POINT))).status == 200
    visitor = await signed_in(world)
    assert f"a day of {hours} hours" in await visitor.read(f"/console/values?point={POINT}&day={day}")
    times = [row[0][:5] + row[0][11:] for row in visitor.rows("Consumption: values")]
    assert (len(set(times)), [times[7], times[8], times[12]]) == (hours * 4, starts)
    assert [row[1:3] for row in visitor.rows("Consumption: changes")] == [["13.000", "500.000"]]
    assert visitor.rows("Consumption: versions")[0][2] == "+121.750"
    assert visitor.page.xpath("//text[.='03:00']/@x") == [three_o_clock]


async def test_empty_pages_and_wrong_addresses_ask_okte_nothing(world):
    visitor = await signed_in(world)
    for page in (
        "orders?day=",
        "prices?refresh=true",
        "schedule",
        "coverage",
        "values",
        f"values?point={POINT}",
        "jobs?state=",
    ):
        await visitor.read(f"/console/{page}")
    for page in ("orders?day=soon", "orders?quarter=0", "values?point=%00", "jobs?kind=%00"):
        assert await visitor.request("GET", f"/console/{page}") == 422
        assert visitor.last.content_type == "text/html"
    assert await visitor.request("GET", "/console/jobs/7") == 404
    asked = "SELECT FROM jobs WHERE submitted_by <> 'gateway'"  # what is due at this hour is not a page's doing
    assert not await world.sql(asked)
    await world.get(f"/v1/orders/{DAY}", refresh="true")
    assert await world.sql(asked)


def test_a_huge_message_is_cut_and_one_that_is_not_xml_is_still_shown():
    about = {"at": datetime.now(UTC), "kind": "reply", "system": "isom", "service": "Any", "method": "Any"}
    huge = messages.readable(Message.of(b"<a>" + b"<b>1</b>" * 2_000_000 + b"</a>", **about))
    assert huge.cut and huge.body.startswith("<a>\n<b>1</b>\n") and len(huge.body) < 2 * messages.MOST_BYTES
    assert messages.readable(Message.of(b"Bad Gateway \xff", **about)) == ("Bad Gateway \ufffd", "", False)


async def test_an_hourly_order_keeps_its_numbers_beside_one_in_quarter_hours(idle):
    world = idle
    await world.start(systems__isot__quarter_hours=True)

    def ninth(quantity):
        return {"blocks": [{"periods": [{"period": 9, "quantity": quantity, "price": "135.25"}]}]}

    await world.finish("PUT", f"/v1/orders/{PLAIN}/sell", ninth("10.0"))
    await world.finish("PUT", f"/v1/orders/{PLAIN}/buy", ninth("2.5") | {"resolution": "PT15M"})
    visitor = await signed_in(world)
    assert "Curve at 08:15" in await visitor.read(f"/console/orders?day={PLAIN}&quarter=34")
    assert visitor.rows("Sell order") == [["08:00\N{EN DASH}09:00", "9", "10.0", "135.25"]]
    assert visitor.rows("Buy order") == [["02:00\N{EN DASH}02:15", "9", "2.5", "135.25"]]
    header, (time, *figures) = await visitor.download("Sell order")
    assert (header, time[:11], figures) == (["Time", "Period", "MW", "EUR/MWh"], "08:00-09:00", ["9", "10.0", "135.25"])
    assert f"sell-order-main-{PLAIN}.csv" in visitor.last.headers["Content-Disposition"]


async def test_a_day_without_results_says_why_and_shows_the_public_price(world):
    visitor = await signed_in(world)
    assert "The auction is held after the gate" in await visitor.read(f"/console/prices?day={DAY}")
    await world.get("/v1/prices/day-ahead", from_=MAY, to=MAY, refresh="true")
    text = await visitor.read(f"/console/prices?day={MAY}")
    assert "knows of no order of ours" in text and "These are OKTE's public prices" in text
    prices = [row[2] for row in visitor.rows("Public prices")]
    assert len(prices) == 24 and {len(price.partition(".")[2]) for price in prices} == {2}


async def test_a_reading_shows_on_every_day_that_it_covers(world):
    month = mscons.quantity("1234.5", "202505010000", "202506010000")
    line = mscons.line([month], product="CINNY_ODBER_24", unit="KWH", Z03=None)
    assert (await world.call("POST", "/v1/meter-imports", mscons.document(line, point=POINT))).status == 200
    visitor = await signed_in(world)
    for day, is_covered in (("04-30", False), ("05-01", True), ("05-31", True), ("06-01", False)):
        text = await visitor.read(f"/console/values?point={POINT}&day=2025-{day}")
        assert ("1234.5 kWh" in text, "CINNY" in text) == (is_covered, False), day


async def test_the_participant_and_the_filters_survive_moving_on(idle):
    await idle.start(api__tokens=TOKENS)
    visitor = await signed_in(idle, "reader-secret")

    def href(text):
        return visitor.page.xpath("//a[.=$text]/@href", text=text)[0]

    await visitor.read(f"/console/coverage?participant=partner&day={MAY}&state=missing")
    assert href("Next day →") == "/console/coverage?participant=partner&day=2025-05-02&state=missing"
    assert visitor.form("Show")[1] == {"participant": "partner", "day": str(MAY), "state": "missing"}
    assert href("Values") == f"/console/values?participant=partner&day={MAY}"
    assert (href("Jobs"), href("Overview")) == ("/console/jobs?participant=partner", "/?participant=partner")

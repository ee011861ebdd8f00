"""ISOT 1.4, sections 4.3 and 4.4."""

import csv
import io
from datetime import date, timedelta
from decimal import Decimal

import python_calamine

from gateway.market import days
from gateway.spreadsheets import tables
from tests.support.world import DAY, order, today, until

PLAIN = next(
    day
    for day in days.each_day(DAY, DAY + timedelta(days=3))
    if len(days.periods(day, 15)) == len(days.periods(day + days.ONE_DAY, 15)) == 96
)
RESULTS, EVALUATIONS = f"/v1/results/{PLAIN}", "/v1/operations/isot/Evaluations/Download"


def flat(count, quantity, price, **more):
    return {
        "blocks": [{"periods": [{"period": n + 1, "quantity": quantity, "price": price} for n in range(count)]}],
        **more,
    }


def asked_for(world, code):
    return [each for each in world.received("Download", "isot") if f'message-code="{code}"'.encode() in each.body]


async def test_results_and_evaluations_arrive_by_themselves_with_negative_prices_right(world):
    await world.control("/auction", day=PLAIN, prices=["-20.00", "30.00", "500.00"])
    await world.finish("PUT", f"/v1/orders/{PLAIN}/buy", flat(3, "10.0", "100.00"))
    await world.finish("PUT", f"/v1/orders/{PLAIN}/sell", flat(2, "4.0", "-50.00"))
    assert (await world.call("GET", RESULTS))["code"] == "not_published" and not world.received("Download")
    await world.move_gates(PLAIN, orders=0)
    assert (await world.event("results.published"))["data"]["bought_mwh"] == "20.0"
    found = [(each["price"], each["bought"], each["sold"]) for each in (await world.get(RESULTS))["periods"]]
    assert found[:4] == [("-20.00", "10.0", "4.0"), ("30.00", "10.0", "4.0"), ("500.00", "0", None), (None, None, None)]

    await until(lambda: world.sql("SELECT FROM isot_publications HAVING count(*) = 3"))
    evaluation = await world.get(f"/v1/evaluations/{PLAIN}")
    money = [
        (Decimal(each["paid"]), Decimal(each["received"])) for each in (*evaluation["periods"][:2], evaluation["daily"])
    ]
    assert money == [(-200, -80), (300, 120), (100, 40)]
    assert evaluation["daily"]["interface_fee"] is None
    await until(lambda: asked_for(world, 831) and asked_for(world, 941)[1:])
    assert [len(asked_for(world, code)) for code in (831, 941, 951, 961)] == [1, 2, 1, 1]

    book = await world.call("GET", RESULTS, headers={"Accept": tables.XLSX})
    rows = python_calamine.CalamineWorkbook.from_filelike(io.BytesIO(book.body)).get_sheet_by_index(0).to_python()
    assert (rows[0], rows[1][3:], rows[4][3:]) == (
        ["period", "start", "end", "price", "bought", "sold"],
        [-20, 10, 4],
        [""] * 3,
    )
    assert (
        (await world.call("GET", RESULTS, headers={"Accept": "text/csv"}))
        .body.splitlines()[1]
        .endswith(b",-20.00,10.0,4.0")
    )


async def test_an_evaluations_columns_add_up_to_the_day_with_the_months_fee_in_a_row_of_its_own(world):
    day = (DAY.replace(day=1) + timedelta(days=62)).replace(day=1) - days.ONE_DAY
    await world.control("/auction", day=day, prices=["30.00", "40.00"])
    await world.finish("PUT", f"/v1/orders/{day}/buy", flat(2, "10.0", "100.00"))
    await world.move_gates(day, orders=0)
    table = await world.call("GET", f"/v1/evaluations/{day}", headers={"Accept": "text/csv"}, refresh="true")
    rows = list(csv.DictReader(table.body.decode().splitlines()))
    assert [sum(Decimal(row[name] or 0) for row in rows) for name in ("bought_mwh", "paid")] == [20, 700]
    assert (rows[-1]["period"], rows[-1]["paid"], rows[-1]["access_fee"]) == ("rest", "", "800")


async def test_a_day_whose_order_was_withdrawn_costs_no_call(world):
    await world.finish("PUT", f"/v1/orders/{DAY}/buy", order())
    await world.finish("DELETE", f"/v1/orders/{DAY}/buy")
    assert [each["state"] for each in await world.items("/v1/jobs", kind="isot.evaluation")] == ["cancelled"]


async def test_results_asked_for_before_the_auction_are_not_published_and_are_tried_again(world):
    answer = await world.call("GET", RESULTS, refresh="true")
    assert (answer.status, answer["detail"].startswith("Not published")) == (404, True)
    await world.move_gates(PLAIN, orders=0)
    await world.event("results.published")
    assert (await world.get(RESULTS))["bought_mwh"] is None


async def test_a_late_document_is_asked_for_twelve_times_at_growing_intervals_and_then_warned_of(idle):
    await idle.start(systems__isot__poll_interval=0.0005)
    await idle.control("/auction", day=DAY, published=False)
    await idle.finish("PUT", f"/v1/orders/{DAY}/buy", order())
    await idle.move_gates(orders=0)
    assert (await idle.event("document.overdue"))["severity"] == "warning"
    (waiting,) = await idle.sql("SELECT run_at - created_at AS wait FROM jobs WHERE kind = 'isot.evaluation'")
    assert (len(asked_for(idle, 941)), waiting["wait"] > timedelta(hours=23)) == (12, True)
    await idle.control("/auction", day=DAY, published=True)
    await idle.get(f"/v1/results/{DAY}", refresh="true")
    assert (await idle.items("/v1/jobs", kind="isot.evaluation"))[-1]["state"] == "superseded"


async def test_a_portal_order_that_is_noticed_after_the_results_gets_its_evaluations(world):
    await world.control("/portal/orders", day=DAY, side="sell", quantity="1.0")
    await world.move_gates(orders=0)
    await world.get(f"/v1/results/{DAY}", refresh="true")
    await world.get(f"/v1/orders/{DAY}", refresh="true")
    assert (await world.event("evaluation.published"))["data"]["day"] == str(DAY)


async def test_period_9_of_a_winter_day_in_results(world):
    await world.move_gates(date(2026, 12, 22), orders=0)
    ninth = (await world.get("/v1/results/2026-12-22", refresh="true"))["periods"][8]
    assert (ninth["period"], ninth["start"], ninth["end"]) == (9, "2026-12-22T07:00:00Z", "2026-12-22T08:00:00Z")


async def test_96_periods_on_one_day_and_24_on_the_next_are_240_mwh_each(idle):
    await idle.start(systems__isot__quarter_hours=True)
    for day, resolution, count in ((PLAIN, "PT15M", 96), (PLAIN + days.ONE_DAY, "PT60M", 24)):
        await idle.finish("PUT", f"/v1/orders/{day}/buy", flat(count, "10.0", "4000.00", resolution=resolution))
        trade = idle.last_sent("Upload").find("*/{*}Trade")
        assert (trade.get("delivery-duration"), trade[0][0].get("unit")) == (
            ("15", "MW") if count == 96 else (None, "MWH")
        )
        await idle.move_gates(day, orders=0)
        found = await idle.get(f"/v1/results/{day}", refresh="true")
        assert (found["resolution"], len(found["periods"]), Decimal(found["bought_mwh"])) == (resolution, count, 240)
        assert Decimal((await idle.get(f"/v1/evaluations/{day}", refresh="true"))["daily"]["bought_mwh"]) == 240


async def test_quarter_hour_orders_are_off_by_default(world):
    assert (
        "quarter_hours"
        in (await world.call("PUT", f"/v1/orders/{DAY}/buy", order() | {"resolution": "PT15M"})).faults[0][1]
    )


async def test_mcc_comes_on_request_only_and_once(world):
    day = today()
    for _ in range(2):
        found = await world.get(f"/v1/capacities/{day}")
    assert [(each["from_area"][:5], len(each["periods"])) for each in found["series"]] == [
        (area, len(days.periods(day, 60))) for area in ("10YCZ", "10YSK")
    ]
    assert len(world.received("DownloadMCC")) == 1
    assert (await world.call("GET", f"/v1/capacities/{DAY}")).status == 404


async def test_each_read_of_isot_is_accepted_and_refused_through_the_operations_route(world):
    day = {"day": today()}
    for path, field in (
        (EVALUATIONS, "periods"),
        ("/v1/operations/isot/StatusRequest/DownloadMCC", "series"),
        ("/v1/operations/isot/Orders/Download", "orders"),
    ):
        job = await world.finish("POST", path, day)
        assert (job["state"], field in job["result"]) == ("succeeded", True)
        world.trouble("refuse")
        assert (await world.finish("POST", path, day))["state"] == "rejected"

"""The portfolio as OKTE lists it."""

from datetime import timedelta

from gateway.sandbox.folder import GRIDS, POINTS
from gateway.sandbox.isom.edifact import cci
from gateway.sandbox.isom.exchange import IsomRequest
from tests.support.isom import FIFTH_POINT, GRID, MAY, NEW_POINT, OTHER_GROUP, START, codes, route
from tests.support.world import MAIN, POINT, today, until

PORTFOLIO = "/v1/metering-points"
SUPPLIER = {"participants__main__roles": ["supplier"], "participants__main__metering_points": []}


async def listed(world, day=None):
    return {span["point"]: span for span in await world.items(PORTFOLIO, on=day or today(), refresh="true")}


async def turnover(world):
    events = await world.events("portfolio.changed")
    return [tuple(event["data"][name] for name in ("source", "added_points", "removed_points")) for event in events]


async def test_a_supplier_is_listed_by_its_grids_and_groups_and_a_move_between_them_is_no_departure(idle):
    await idle.control("/metering", page_size=2)
    await idle.control("/points", point=NEW_POINT, owner="partner", supplier="main")
    await idle.control("/points", point=FIFTH_POINT, owner="partner")
    named = {
        "participants__main__portfolio_grids": [GRID],
        "participants__main__portfolio_balance_groups": [OTHER_GROUP],
    }
    await idle.start(**SUPPLIER, **named, metering__pull_at="00:00")
    await idle.event("portfolio.changed")
    assert await turnover(idle) == [("okte", [*POINTS, NEW_POINT], [])]
    asked = [get.body.decode() for get in idle.received("Get") if MAIN.encode() in get.body]
    assert [(GRID in body, OTHER_GROUP in body) for body in asked] == [(True, False), (True, False), (False, True)]
    await until(lambda: idle.items("/v1/meter-values", point=NEW_POINT))

    await idle.control("/points", point=POINT, owner="partner", supplier="main")
    await idle.control("/points", point=POINTS[1], owner="partner")
    idle.trouble("refuse", "Get", containing=OTHER_GROUP)
    failed = await idle.finish("POST", route("Get"), {})
    assert failed["state"] == "rejected" and len(await idle.items(PORTFOLIO, on=today())) == 4
    assert not await idle.sql("SELECT FROM isom_listed_pages")
    job = await idle.finish("POST", route("Get"), {})
    assert [record["point"] for record in job["result"]["items"]] == [POINT, POINTS[2], NEW_POINT]
    assert (await turnover(idle))[1:] == [("okte", [], [POINTS[1]])]


async def test_only_the_lists_that_are_asked_for_say_who_has_left(idle):
    await idle.control("/points", point=NEW_POINT, owner="partner", supplier="main")
    await idle.start(**SUPPLIER, participants__main__portfolio_grids=[GRID])
    assert list(await listed(idle)) == POINTS
    await idle.stop()
    await idle.start(**SUPPLIER, participants__main__portfolio_grids=[GRIDS["partner"]])
    assert list(await listed(idle, MAY)) == [*POINTS, NEW_POINT]  # a grid that is newly named brings its history
    assert list(await listed(idle)) == [*POINTS, NEW_POINT]

    await idle.stop()
    await idle.start(**SUPPLIER, participants__main__portfolio_grids=[GRIDS["partner"], GRID])
    methods = idle.okte.isom.services["SupplyAndDeliveryPoints"]
    usual, empty = methods["Get"], {GRID, GRIDS["partner"]}
    methods["Get"] = lambda sent: (
        [IsomRequest(sent).aperak("042")] if IsomRequest(sent).place("231") in empty else usual(sent)
    )
    assert list(await listed(idle)) == [*POINTS, NEW_POINT]  # no data at all says nothing
    empty.remove(GRID)
    assert list(await listed(idle)) == POINTS


async def test_a_point_that_okte_lists_no_more_has_left_whatever_else_says(world):
    yesterday, configured, own, both = today() - timedelta(days=1), POINT, NEW_POINT, POINTS[1]
    await world.control("/points", point=own)
    await world.control("/points", point=FIFTH_POINT, to=today() + timedelta(days=3))
    given = [{"point": point, "labels": {"customer": "Mlyn"}} for point in (own, both, FIFTH_POINT)]
    await world.call("PUT", PORTFOLIO, {"points": given})
    assert (await listed(world))[own].items() >= {"source": "okte", "labels": {"customer": "Mlyn"}}.items()
    for point in (configured, own, both):
        await world.control("/points", point=point, owner="partner")
    assert list(await listed(world)) == [POINTS[2], FIFTH_POINT]
    assert await turnover(world) == [("api", [own, FIFTH_POINT], []), ("okte", [], [configured, both, own])]
    assert len(await listed(world, yesterday)) == 5
    assert (await world.get("/v1/meter-coverage", day=today()))["points"] == 2
    assert list(await listed(world, START)) == [POINTS[2]]
    again = await world.call("PUT", PORTFOLIO, {"points": given})
    assert f"{own} is ours only until {yesterday}, by OKTE's listing." in again["warnings"]

    await world.call("PUT", f"{PORTFOLIO}/{own}", {"from": START})  # it is to come back
    assert list(await listed(world, START)) == [POINTS[2], own]
    await world.sql("UPDATE isom_listings SET listed_at = listed_at - interval '3 days'")
    await world.sql("UPDATE isom_points SET last = $1 WHERE listed AND point = $2", yesterday, FIFTH_POINT)
    await world.control("/points", point=FIFTH_POINT, to=yesterday)
    await listed(world)
    assert FIFTH_POINT in (await turnover(world))[-1][2]  # an end that was known beforehand is told when it has come


async def test_each_point_and_day_has_one_row_so_that_a_join_counts_energy_once(world):
    await listed(world)
    await world.call("PUT", PORTFOLIO, f"point,from,Customer\n{POINT},2019-01-01,Mlyn\n")
    await world.finish("POST", "/v1/meter-pulls", {"from": MAY, "to": MAY})
    await world.sql("UPDATE isom_listings SET listed_at = listed_at - interval '3 days'")
    await world.control("/points", point=POINT, metering="C")
    assert (await listed(world))[POINT].items() >= {"interval": False, "labels": {"customer": "Mlyn"}}.items()
    ((joined,),) = await world.sql(
        """SELECT sum(energy_kwh) FROM meter_values JOIN metering_points USING (participant, point)
           WHERE day BETWEEN coalesce(first_day, day) AND coalesce(last_day, day) AND labels ->> 'customer' = 'Mlyn'"""
    )
    assert f"{joined.normalize():f}" == (await world.items("/v1/meter-values", point=POINT))[0]["energy_kwh"]
    rows = await world.sql("SELECT * FROM metering_points WHERE point = $1 ORDER BY first_day", POINT)
    assert [(row["listed"], row["metering"]) for row in rows] == [(False, None), (True, "A"), (True, "C")]
    assert [row["last_day"] + timedelta(days=1) for row in rows[:2]] == [row["first_day"] for row in rows[1:]]
    assert not await world.events("portfolio.changed")


async def test_the_kind_of_metering_is_read_and_an_odd_point_fails_no_listing(world):
    kinds = {"A": True, "B": True, "C": False, "N": False, "V": True, "O": False}
    for letter, interval in kinds.items():
        await world.control("/points", point=f"24ZKIND00000000{letter}", metering=letter, interval=interval)
    await world.control("/points", point=POINT, paired=[POINTS[1]], interconnected=[POINTS[2], NEW_POINT])
    await world.sql(  # as the last release stored an estimated point
        """INSERT INTO isom_points (participant, point, listed, first, last, details)
           VALUES ('main', '24ZKIND00000000O', true, '2020-01-01', '2099-12-31', '{"metering": "estimated"}')"""
    )
    held = world.okte.isom.points.entries
    odd = held[POINTS[1]][0].segments
    odd["CCI31"], odd["another voltage"] = cci("31", value="n/a"), cci("E03", "E04")
    odd["DTM92"].find("DATUM").text = "20201340"
    spans = await listed(world, MAY)
    assert {letter: spans[f"24ZKIND00000000{letter}"]["interval"] for letter in kinds} == kinds
    assert spans[POINT]["details"]["links"] == [
        {"link": "paired", "linked_points": [POINTS[1]]},
        {"link": "interconnected", "linked_points": [POINTS[2], NEW_POINT]},
    ]
    details = spans[POINTS[1]]["details"]
    assert (details["unreadable"], details["voltage"], details["grid"]) == (
        ["annual_kwh", "from", "voltage"],
        None,
        GRID,
    )

    held[POINTS[2]][0].segments["LOC172"].find("PLACE_ID").text = "not an EIC"
    job = await world.finish("POST", route("Get"), {})
    assert (job["state"], codes(job)[-1]) == ("succeeded", "unreadable")
    assert (await listed(world))[POINTS[2]]["to"] is None  # the record without an EIC may be this point's


async def test_an_update_of_one_of_two_links_is_read_back(idle):
    await idle.control("/points", point=POINT, paired=[POINTS[1]])
    await idle.start(systems__isom__verdict_timeout=0.2)
    idle.okte.behaviour.uploads = "silent"
    update = {"point": POINT, "from": START, "link": "interconnected", "linked_points": [POINTS[2]]}
    assert codes(await idle.finish("POST", route("Update"), update)) == ["reconciled"]

"""The points that users set, with their labels."""

import io
import os
from datetime import date, timedelta

import asyncpg
import python_calamine

from gateway.spreadsheets.tables import XLSX
from gateway.store import schema
from tests.support.isom import FIFTH_POINT, MAY, NEW_POINT
from tests.support.world import POINT, run_command, today

PORTFOLIO = "/v1/metering-points"
ONE = f"{PORTFOLIO}/{NEW_POINT}"


async def spans_of(world, point=NEW_POINT):
    spans = await world.items(PORTFOLIO, point=point)
    return [(span["from"], span["to"], span["interval"], span["labels"]) for span in spans]


def counts(answer):
    return answer["added"], answer["removed"], answer["changed"]


async def test_one_point_is_added_changed_ended_and_removed(world):
    mill, bakery = {"customer": "Mlyn"}, {"customer": "Pekáreň"}
    await world.call("PUT", PORTFOLIO, {"points": [{"point": FIFTH_POINT}]})
    assert counts(await world.call("PUT", ONE, {"from": MAY}, dry_run="true")) == (1, 0, 0)
    assert not await spans_of(world)
    assert counts(await world.call("PUT", ONE, {"from": MAY, "metering": "C", "labels": mill})) == (1, 0, 0)
    assert counts(await world.call("PUT", ONE, {"to": "2025-06-30"})) == (0, 0, 1)
    assert counts(await world.call("PUT", ONE, {"to": "2025-06-30"})) == (0, 0, 0)
    await world.call("PUT", ONE, {"from": "2025-07-01", "metering": "C"})
    await world.call("PUT", ONE, {"interval": True, "labels": bakery})
    expected = [("2025-05-01", "2025-06-30", False, mill), ("2025-07-01", None, True, bakery)]
    assert await spans_of(world) == expected
    for wrong, cause in (
        ({"from": MAY, "to": None}, "twice"),
        ({"to": "2025-04-01"}, "before it starts"),
        ({"interval": False, "metering": "B"}, "contradicts"),
        ({"point": POINT}, "contradicts"),
        ({"labels": {"From": "x"}}, "no label can have that name"),
        ({"labels": {"customer": "a\x00"}}, "printable"),
        ({"labels": {"customer": "x" * 201}}, "200"),
        ([], "object"),
    ):
        assert cause in (await world.call("PUT", ONE, wrong)).faults[0][1]
    assert (await world.call("PUT", f"{PORTFOLIO}/nothing", {})).faults[0][0] == "point"
    assert await spans_of(world) == expected
    assert counts(await world.call("DELETE", ONE)) == (0, 1, 0)
    assert (await world.call("DELETE", ONE)).status == 404 and await spans_of(world, FIFTH_POINT)
    events = [event["data"] for event in await world.events("portfolio.changed")][1:]
    assert [(event["added"], event["removed"]) for event in events] == [(1, 0), (0, 1), (1, 0), (0, 1)]

    configured = await world.call("DELETE", f"{PORTFOLIO}/{POINT}")
    assert (configured["code"], "configuration" in configured["detail"]) == ("not_set", True)
    await world.control("/points", point=NEW_POINT)
    await world.get(PORTFOLIO, refresh="true")
    await world.call("PUT", ONE, {"labels": mill})
    assert await spans_of(world) == [("2020-01-01", None, True, mill)]
    assert "OKTE lists it" in (await world.call("PUT", ONE, {"to": today()}))["warnings"][0]


async def test_the_command_shows_what_it_changes_and_guards_against_a_file_of_a_few_points(world, tmp_path):
    points = [f"24ZBULK{n:09}" for n in range(20)]
    there = os.environ | {"OKTE_GATEWAY_URL": world.url, "OKTE_GATEWAY_TOKEN": world.token}

    async def run(named, *options):
        (file := tmp_path / "points.csv").write_text("\n".join(["point", *named]))
        status, _, said = await run_command("meter", "portfolio", file, *options, env=there)
        return status, said, len(await world.sql("SELECT FROM metering_points"))

    await world.call("PUT", PORTFOLIO, {"points": [{"point": point} for point in points]})
    status, said, held = await run([NEW_POINT])
    assert (status, held) == (1, 20)
    assert all(text in said for text in (f"Adds 1: {NEW_POINT}", f"Removes 20: {points[0]}", "--replace", "--add"))
    status, said, held = await run(points[2:])
    assert (status, held, f"Removes 2: {points[0]}, {points[1]}." in said) == (0, 18, True)
    assert (await run(points[4:]))[::2] == (1, 18)
    assert (await run([NEW_POINT], "--add"))[::2] == (0, 19)
    assert (await run([NEW_POINT], "--replace", "--dry-run"))[::2] == (0, 19)
    assert (await run([NEW_POINT], "--replace"))[::2] == (0, 1)
    assert NEW_POINT in (await run_command("meter", "points", env=there))[1]


async def test_labels_come_from_a_file_and_the_tables_give_every_point(idle):
    await idle.start(participants__main__metering_points=[])
    many = [{"point": f"24ZBULK{n:09}"} for n in range(1001)]
    await idle.call("PUT", PORTFOLIO, {"points": many})
    file = f"EIC;Od;Customer;Tariff\n{NEW_POINT};1.5.2025;=Mlyn;\n{FIFTH_POINT};;Pekáreň;C2\n"
    assert counts(await idle.call("POST", PORTFOLIO, file)) == (2, 0, 0)
    lines = (await idle.call("GET", PORTFOLIO, headers={"Accept": "text/csv"})).body.decode().splitlines()
    assert (len(lines), lines[0]) == (1004, "point,from,to,interval,metering,source,customer,tariff")
    assert lines[-2:] == [f"{NEW_POINT},2025-05-01,,true,,api,'=Mlyn,", f"{FIFTH_POINT},,,true,,api,Pekáreň,C2"]
    book = (await idle.call("GET", PORTFOLIO, point=NEW_POINT, headers={"Accept": XLSX})).body
    rows = python_calamine.CalamineWorkbook.from_filelike(io.BytesIO(book)).get_sheet_by_index(0).to_python()
    assert rows[1:] == [[NEW_POINT, MAY, "", "true", "", "api", "=Mlyn", ""]]
    for table in ("\n".join(lines), book):
        assert counts(await idle.call("POST", PORTFOLIO, table)) == (0, 0, 0)


async def test_the_points_of_the_last_release_are_all_there_after_the_migration(idle):
    connection = await asyncpg.connect(idle.database)
    try:
        await connection.execute("CREATE SCHEMA released; SET search_path = released")
        released, ours = schema.migrations()[:7], next(file for file in schema.migrations() if "0011" in file.name)
        for file in released:
            await connection.execute(file.read_text())
        always, for_ever, june = date(2000, 1, 1), date(2099, 12, 31), date(2025, 6, 1)
        await connection.executemany(
            "INSERT INTO isom_points VALUES ('main', $1, $2, $3, $4, $5, $6)",
            [
                (POINT, False, always, for_ever, True, None),
                (POINT, True, MAY, june, True, '{"metering": "A"}'),
                (NEW_POINT, True, MAY, june, True, '{"metering": "A"}'),
                (NEW_POINT, True, june, for_ever, False, '{"metering": "C"}'),
                (FIFTH_POINT, False, MAY, for_ever, False, None),
            ],
        )
        await connection.execute(ours.read_text())
        view = "SELECT point, first_day, last_day, listed, by_interval FROM metering_points ORDER BY 1, 2 NULLS FIRST"
        day = timedelta(days=1)
        assert [tuple(row) for row in await connection.fetch(view)] == [
            (POINT, None, MAY - day, False, True),
            (POINT, MAY, june, True, True),
            (NEW_POINT, MAY, june - day, True, True),
            (NEW_POINT, june, None, True, False),
            (FIFTH_POINT, MAY, None, False, False),
        ]
        await connection.execute("DELETE FROM isom_points WHERE NOT listed")  # as that release does during an upgrade
        assert len(await connection.fetch(view)) == 3
    finally:
        await connection.execute("DROP SCHEMA released CASCADE")
        await connection.close()

"""An export is whole or it fails, also through a proxy that speaks HTTP/1.0 to the gateway."""

import csv
import tempfile
from datetime import date, datetime
from functools import partial

import aiohttp
import pytest
from python_calamine import CalamineWorkbook

from gateway.isom.values import records
from gateway.sandbox.folder import POINTS
from gateway.spreadsheets import tables
from gateway.web import responses
from tests.support.isom import GRID, MAY, ONE_DAY
from tests.support.mscons import document, line, whole_day
from tests.support.nginx import nginx
from tests.support.world import POINT

VALUES, CSV, XLSX = "/v1/meter-values", {"Accept": "text/csv"}, {"Accept": tables.XLSX}
SERIES = 100


@pytest.fixture
async def proxy(world, tmp_path):
    """The address of an nginx with a plain proxy_pass to the gateway."""
    site = f"server {{ listen ADDRESS; location / {{ proxy_pass {world.url}; }} }}"
    async with nginx(tmp_path / "nginx", site) as address:
        yield f"http://{address}"


@pytest.fixture
async def filled(world):
    await world.sql(
        """INSERT INTO isom_values (participant, point, day, product, version, revision, unit, starts_at, minutes,
                                    scale, amounts, qualities)
           SELECT 'main', '24ZEXPORT' || lpad(n::text, 7, '0'), $1, 'PS15', 1, 0, 'kW', '2025-04-30T22:00Z', 15, 3,
                  array_fill(n::bigint, '{96}'), '{measured}' FROM generate_series(1, $2) AS n""",
        *(MAY, SERIES),
    )


def sheet(file):
    return CalamineWorkbook.from_path(file).get_sheet_by_index(0).to_python()


@pytest.mark.usefixtures("filled")
async def test_a_database_that_stops_half_way_is_an_error_status(world, proxy, run, admin, monkeypatch):
    whole = await world.call("GET", VALUES, changed_after=0, headers=CSV, url=proxy)
    assert (len(whole.body.splitlines()), int(whole.headers["Content-Length"])) == (1 + 96 * SERIES, len(whole.body))
    assert whole.headers["Changed-Until"] == str(SERIES)

    ((name,),), changes, chunks = await world.sql("SELECT current_database()"), records.changes, []

    async def stopping_half_way(*arguments):
        if len(chunks) == 2:
            await admin.execute(f"ALTER DATABASE {name} ALLOW_CONNECTIONS false")
            await admin.execute("SELECT pg_terminate_backend(pid, 5000) FROM pg_stat_activity WHERE datname = $1", name)
        chunks.append(await changes(*arguments))
        return chunks[-1]

    monkeypatch.setattr(records, "changes", stopping_half_way)
    cut = await world.call("GET", VALUES, changed_after=0, headers=CSV, url=proxy)
    assert (len(chunks), cut.status, cut["code"], "Changed-Until" in cut.headers) == (2, 503, "database_away", False)
    failed = await run("meter", "--url", proxy, "values", MAY)
    assert (failed.exit_code, "PS15" in failed.stdout, "503" in failed.stderr) == (1, False, True)

    await admin.execute(f"ALTER DATABASE {name} ALLOW_CONNECTIONS true")


@pytest.mark.usefixtures("filled")
async def test_a_connection_that_ends_half_way_is_short_of_its_stated_length(world, proxy, run, tmp_path, monkeypatch):
    async def closing_after_a_whole_line(call, response, piece):
        await response.write(piece[: piece.rindex(b"\n") + 1])
        call.http.transport.close()
        return False

    monkeypatch.setattr(responses, "send_piece", closing_after_a_whole_line)
    with pytest.raises(aiohttp.ClientPayloadError):
        await world.call("GET", VALUES, headers=CSV, url=proxy)

    old_client = aiohttp.ClientSession(
        version=aiohttp.HttpVersion10, headers={"Authorization": f"Bearer {world.token}"}
    )
    async with old_client, old_client.get(proxy + VALUES, headers=CSV) as answer:
        with pytest.raises(aiohttp.ClientPayloadError):
            await answer.read()

    (tmp_path / "may.csv").write_text("the last export")
    for options in ((), ("--output", "may.csv")):
        failed = await run("meter", "--url", proxy, "values", MAY, *options)
        assert (failed.exit_code, "No whole answer" in failed.stderr) == (1, True)
    assert [file.read_text() for file in tmp_path.glob("*may.csv*")] == ["the last export"]


@pytest.mark.usefixtures("filled")
async def test_a_table_that_fits_no_sheet_or_no_disk_is_refused(world, monkeypatch):
    monkeypatch.setattr(tables, "SHEET_ROWS", 96 + 1)
    assert (await world.call("GET", VALUES, point="24ZEXPORT0000001", headers=XLSX)).status == 200
    refused = await world.call("GET", VALUES, headers=XLSX)
    assert (refused.status, refused["code"], "Ask for CSV" in refused["detail"]) == (422, "too_many_rows", True)
    monkeypatch.setattr(tables, "SHEET_ROWS", len(POINTS))
    assert (await world.call("GET", "/v1/meter-coverage", headers=XLSX))["code"] == "too_many_rows"

    monkeypatch.setattr(tempfile, "TemporaryFile", partial(open, "/dev/full", "r+b"))
    assert (await world.call("GET", VALUES, headers=CSV)).status == 507


async def test_values_aggregates_losses_and_coverage_come_as_csv_and_xlsx(world, run, tmp_path, monkeypatch):
    long_day = date(2025, 10, 26)
    await world.call("POST", "/v1/meter-imports", document(line(whole_day(long_day)), point=POINT))
    assert (await run("meter", "values", long_day, "-o", "values.xlsx")).exit_code == 0
    header, *rows = sheet("values.xlsx")
    assert header == ["point", "product", "unit", "day", "version", "period", "start", "end", "value", "quality"]
    twice = datetime.fromisoformat("2025-10-26T02:15")
    assert [(row[5], row[8]) for row in rows if row[6] == twice] == [(10, 10), (14, 14)] and len(rows) == 100

    for command, subject in (("aggregates", ()), ("losses", ("--grid", GRID))):
        await run("meter", command, MAY, "--refresh", "--settlement", "monthly", *subject, "-o", "table.csv")
        rows = list(csv.DictReader((tmp_path / "table.csv").read_text().splitlines()))
        assert (len(rows), rows[0]["settlement"], bool(rows[0]["meaning"])) == (192, "monthly", True)
        await run("meter", command, MAY, "-o", f"{command}.xlsx")
        header, *cells = sheet(f"{command}.xlsx")
        assert [row[header.index("value")] for row in cells] == [float(row["value"]) for row in rows]

    monkeypatch.setattr("gateway.isom.coverage.routes._POINTS_PER_CHUNK", 2)
    world.trouble("refuse", "Download", containing=POINTS[1])
    await world.finish("POST", "/v1/meter-pulls", ONE_DAY | {"points": POINTS[:2]})
    assert (await run("meter", "coverage", MAY, "-o", "coverage.xlsx")).exit_code == 1
    table = await world.call("GET", "/v1/meter-coverage", day=MAY, headers=CSV)
    header, *rows = csv.reader(table.body.decode().splitlines())
    assert header == ["day", "point", "state", "reason_code", "reason", "job_id"]
    assert [(row[1], row[2], bool(row[4])) for row in rows] == [
        (POINTS[0], "complete", False),
        (POINTS[1], "failed", True),
        (POINTS[2], "missing", False),
    ]
    assert sheet("coverage.xlsx") == [header, *([MAY, *row[1:]] for row in rows)]

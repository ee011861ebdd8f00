"""The load, against sums that the test works out value by value."""

import csv
import io
import json
import sys
from collections import defaultdict
from dataclasses import replace
from datetime import UTC, date, datetime, timedelta
from decimal import Decimal
from zoneinfo import ZoneInfo

import pyarrow.parquet
import pytest
from python_calamine import CalamineWorkbook

from gateway.backoffice.load import summing
from gateway.market import days
from gateway.market.decimals import Scaled
from gateway.marketdata import records as prices
from gateway.marketdata.models import DayAheadPrices
from gateway.spreadsheets.parquet import MEDIA_TYPE as PARQUET
from gateway.spreadsheets.tables import XLSX
from tests.support.meters import series, store
from tests.support.world import run_command

MILL, ROOF, MOVER, LATE, READ, STRANGER = (f"24ZTEST00000000{n}" for n in range(1, 7))
FIRST, LONG_DAY, LAST = date(2025, 10, 25), date(2025, 10, 26), date(2025, 11, 2)
DAYS, SPAN = list(days.each_day(FIRST, LAST)), {"from_": FIRST, "to": LAST}
UNPRICED, HOURLY, HALF_PRICED = date(2025, 11, 2), date(2025, 10, 27), date(2025, 11, 1)

# Point, first day, last day, customer.
PORTFOLIO = [
    (MILL, FIRST, LAST, "Mlyn"),
    (ROOF, FIRST, LAST, "=Žito"),
    (MOVER, FIRST, date(2025, 10, 27), "Mlyn"),
    (MOVER, date(2025, 10, 29), date(2025, 11, 1), "=Žito"),
    (LATE, date(2025, 10, 31), LAST, None),
]
VALUES = [
    *(series(MILL, day, lambda n: f"{n}.125") for day in DAYS if day != date(2025, 10, 30)),
    *(series(ROOF, day, lambda n: None if n in (3, 4, 5) else 2) for day in DAYS),
    *(series(ROOF, day, lambda n: None if n in (5, 90) else "0.0125", "PM15", "MW") for day in DAYS),
    *(series(MOVER, day, lambda n: None if n == 5 else "0.000001", unit="kWh") for day in DAYS),
    *(series(STRANGER, day, 1000) for day in DAYS),
]
KWH = {"kW": Decimal("0.25"), "MW": 250, "kWh": 1}


def price(day, quarter):
    if day == UNPRICED or (day == HALF_PRICED and quarter > 48):
        return None
    return Decimal((quarter + 3) // 4 if day == HOURLY else quarter) * Decimal("1.37") - 20 - day.day


def bucket(start, resolution):
    local = start.astimezone(ZoneInfo("Europe/Bratislava")).date()
    if resolution == "P1M":
        first, last = (FIRST, date(2025, 10, 31)) if local.month == 10 else (date(2025, 11, 1), LAST)
        return days.bounds(first)[0], days.bounds(last)[1]
    if resolution == "PT60M":
        return start.replace(minute=0), start.replace(minute=0) + timedelta(hours=1)
    return days.bounds(local) if resolution == "P1D" else (start, start + timedelta(minutes=15))


def expected(by, resolution):
    points, missing, values = defaultdict(set), defaultdict(set), defaultdict(list)
    products = defaultdict(set)
    for point, first, last, customer in PORTFOLIO:
        for day in days.each_day(first, last):
            of_day = [one for one in VALUES if (one.point, one.day) == (point, day)]
            for quarter, start, _ in days.periods(day, 15):
                item = ({"total": "total", "point": point}.get(by, customer) or "", *bucket(start, resolution))
                points[item].add(point)
                products[item] |= {one.product for one in of_day}
                given = [one for one in of_day if one.amounts.wholes[quarter - 1] is not None]
                if not of_day or given != of_day:
                    missing[item].add(point)
                values[item] += [
                    (one.product, list(one.amounts)[quarter - 1] * KWH[one.unit], price(day, quarter)) for one in given
                ]
    for item in sorted(points):
        key, start, end = item
        sums = {name: sum(kwh for product, kwh, _ in values[item] if product == name) for name in ("PS15", "PM15")}
        is_priced = values[item] and all(eur is not None for *_, eur in values[item])
        worth = (kwh * eur / (1000 if product == "PM15" else -1000) for product, kwh, eur in values[item])
        only_gaps = products[item] - {product for product, *_ in values[item]}
        energies = [None if name in only_gaps or not values[item] else kwh for name, kwh in sums.items()]
        yield (
            key or None,
            start,
            end,
            *energies,
            len(points[item]),
            len(missing[item]),
            sum(worth) if is_priced else None,
        )


def typed(item):
    key, start, end, *figures = item.values()
    numbers = (None if figure in (None, "") else Decimal(figure) for figure in figures)
    return key or None, datetime.fromisoformat(start), datetime.fromisoformat(end), *numbers


@pytest.fixture
async def filled(idle):
    await idle.start(participants__main__metering_points=[])
    spans = [
        {"point": point, "from": first, "to": last, "labels": {"customer": customer} if customer else {}}
        for point, first, last, customer in PORTFOLIO
    ]
    answer = await idle.call("PUT", "/v1/metering-points", {"points": [*spans, {"point": READ, "interval": False}]})
    assert answer.status == 200, answer.body
    # What must not count: a version that was replaced, a register, a run's values, and another participant's.
    await store(idle, replace(series(MILL, LONG_DAY, 999), version=7))
    await store(idle, *VALUES)
    register = replace(
        series(MILL, FIRST, 1, "CINNY_ODBER_24", "kWh"), minutes=1440, amounts=Scaled(0, [5000]), qualities=["measured"]
    )
    await store(idle, register, replace(register, point=READ), series(MILL, FIRST, 555, settlement=4))
    await store(idle, series(MILL, FIRST, 777), participant="partner")
    async with idle.engine.lanes["normal"].database.transaction() as tx:
        for day in set(DAYS) - {UNPRICED}:
            by_quarter = [price(day, period.period) for period in days.periods(day, 15)]
            resolution, published = ("PT60M", by_quarter[::4]) if day == HOURLY else ("PT15M", by_quarter)
            await prices.keep_day_ahead(tx, DayAheadPrices.of(day, resolution, "final", published), datetime.now(UTC))
    return idle


async def all_pages(world, **query):
    page = await world.get("/v1/load", **SPAN, **query)
    items = page["items"]
    while page["next"]:
        page = await world.get("/v1/load", **SPAN, **query, cursor=page["next"])
        items += page["items"]
    return [typed(item) for item in items]


async def test_every_division_comes_to_the_sums_of_the_single_values(filled, monkeypatch):
    for by in ("total", "point", "customer"):
        for resolution in ("PT15M", "PT60M", "P1D", "P1M"):
            assert await all_pages(filled, by=by, resolution=resolution) == list(expected(by, resolution))
    assert await all_pages(filled) == list(expected("total", "PT15M"))

    # The same in small pages, and from statements of one point each.
    monkeypatch.setattr(summing, "_POINTS", 1)
    monkeypatch.setattr(summing, "_KEYS_LISTED", 2)
    for by, resolution, limit in (("total", "PT60M", 70), ("customer", "P1D", 4), ("point", "P1M", 1)):
        assert await all_pages(filled, by=by, resolution=resolution, limit=limit) == list(expected(by, resolution))


async def test_a_day_of_25_hours_comes_to_its_closed_form(filled):
    (item,) = [
        item
        for item in await filled.items("/v1/load", from_=LONG_DAY, to=LONG_DAY, by="point", resolution="P1D")
        if item["key"] == MILL
    ]
    # 100 quarter-hours of n + 0.125 kW at 1.37 n - 46 EUR/MWh. The sum of n is 5050, and that of its square 338350.
    assert item == {
        "key": MILL,
        "start": "2025-10-25T22:00:00Z",
        "end": "2025-10-26T23:00:00Z",
        "consumption_kwh": "1265.625",
        "production_kwh": "0",
        "points": 1,
        "points_missing": 0,
        "day_ahead_eur": "-57.882328125",
    }


async def test_tables_and_the_command_have_the_same_load(filled, tmp_path, monkeypatch):
    async def table(media_type, path="/v1/load", **query):
        return await filled.call("GET", path, headers={"Accept": media_type}, **SPAN, **query)

    wanted, query = list(expected("customer", "P1D")), {"by": "customer", "resolution": "P1D", "limit": 1}
    rows = [typed(row) for row in csv.DictReader(io.StringIO((await table("text/csv", **query)).body.decode()))]
    assert rows == [("'=Žito", *row[1:]) if row[0] == "=Žito" else row for row in wanted]
    sheet = CalamineWorkbook.from_filelike(io.BytesIO((await table(XLSX, **query)).body)).get_sheet_by_index(0)
    assert [row[3] for row in sheet.to_python()[1:]] == ["" if row[3] is None else float(row[3]) for row in wanted]
    in_parquet = pyarrow.parquet.read_table(io.BytesIO((await table(PARQUET, **query)).body))
    assert [tuple(row.values()) for row in in_parquet.to_pylist()] == wanted

    async def command(*arguments):
        return await run_command(*arguments, env={"OKTE_GATEWAY_URL": filled.url, "OKTE_GATEWAY_TOKEN": filled.token})

    status, out, err = await command("load", str(FIRST), str(LAST), "--by", "customer", "--resolution", "P1M")
    assert status == 0 and "(none)" in out and "2025-10-25 to 2025-10-31" in out
    assert "Values are missing in 5 of 6 rows" in err and "prices are missing in 2 of 6 rows" in err
    assert len(json.loads((await command("load", str(LONG_DAY), "--json"))[1])["items"]) == 100
    assert (await command("load", "2020-01-01"))[0] == 1
    assert (await command("load", str(LONG_DAY), "-o", str(tmp_path / "load.parquet")))[0] == 0
    assert pyarrow.parquet.read_table(tmp_path / "load.parquet").num_rows == 100

    file = tmp_path / "values.parquet"
    assert (await command("meter", "values", str(LONG_DAY), "--point", MILL, "-o", str(file)))[0] == 0
    values = pyarrow.parquet.read_table(file).to_pylist()
    _, start, end = days.periods(LONG_DAY, 15)[-1]
    assert len(values) == 100
    assert list(values[-1].values()) == [MILL, "PS15", "kW", LONG_DAY, 1, start, end, Decimal("100.125"), "measured"]
    empty = pyarrow.parquet.read_table(io.BytesIO((await table(PARQUET, "/v1/meter-values", point=LATE)).body))
    assert (empty.num_rows, empty.schema) == (0, pyarrow.parquet.read_schema(file))

    await store(filled, series(LATE, LAST, "1e-19"))
    assert (await table(PARQUET, "/v1/meter-values"))["code"] == "too_many_digits"
    monkeypatch.setitem(sys.modules, "pyarrow", None)
    refused = await table(PARQUET)
    assert refused.status == 406 and "'.[parquet]'" in refused["detail"]


async def test_bad_questions_are_refused_with_their_cause(filled):
    for query, parameter, cause in (
        ({"to": LAST}, "from", ""),
        ({"from_": LAST, "to": FIRST}, "to", "before"),
        ({"from_": "2000-01-01", "to": LAST}, "to", "3660 days"),
        (SPAN | {"by": "Customer\x00"}, "by", "The labels are: customer"),
        (SPAN | {"resolution": "P1W"}, "resolution", "P1M"),
        (SPAN | {"cursor": "ž"}, "cursor", "gave out"),
        (SPAN | {"cursor": "MjAyNS0xMC0yNVQwMDowMDowMFogAA"}, "cursor", "gave out"),  # its key is a zero byte
    ):
        ((named, detail),) = (await filled.call("GET", "/v1/load", **query)).faults
        assert named == parameter and cause in detail


async def test_coverage_over_days_counts_each_point_on_the_days_that_it_was_ours(filled):
    span = {"from_": date(2025, 10, 28), "to": date(2025, 10, 31)}
    page = await filled.get("/v1/meter-coverage", **span, limit=5)
    assert (page["day"], page["complete"], page["points"]) == (None, False, 12)
    assert page["counts"] == {"complete": 3, "substituted": 0, "partial": 7, "missing": 2, "failed": 0}
    assert [(day["day"][-2:], day["points"]) for day in page["days"]] == [("28", 2), ("29", 3), ("30", 3), ("31", 4)]
    items = page["items"]
    while page["next"]:
        page = await filled.get("/v1/meter-coverage", **span, limit=4, cursor=page["next"])
        items += page["items"]
    table = await filled.call("GET", "/v1/meter-coverage", headers={"Accept": "text/csv"}, **span)
    rows = [row[:3] for row in csv.reader(io.StringIO(table.body.decode()))][1:]
    assert len(rows) == 12 and rows == [[item["day"], item["point"], item["state"]] for item in items]
    missing = await filled.items("/v1/meter-coverage", **span, state="missing")
    assert [(item["day"], item["point"]) for item in missing] == [("2025-10-30", MILL), ("2025-10-31", LATE)]

    env = {"OKTE_GATEWAY_URL": filled.url, "OKTE_GATEWAY_TOKEN": filled.token}
    status, out, _ = await run_command("meter", "coverage", "2025-10-28", "2025-10-31", env=env)
    assert status == 1 and "2025-10-31: 1 complete" in out and f"2025-10-30  {MILL}  missing" in out
    for query, parameter in (
        (span | {"day": LAST}, "day"),
        ({"from_": FIRST}, "to"),
        ({"to": FIRST}, "from"),
        ({"from_": LAST, "to": FIRST}, "to"),
        ({"from_": "2024-01-01", "to": LAST}, "to"),
        (span | {"cursor": f"2025-13-01.{MILL}"}, "cursor"),
    ):
        assert [named for named, _ in (await filled.call("GET", "/v1/meter-coverage", **query)).faults] == [parameter]

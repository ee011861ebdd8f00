"""The sandbox's systems agree with each other, as a gateway reads them."""

from collections import defaultdict
from decimal import ROUND_HALF_UP, Decimal

from tests.support.isom import route
from tests.support.world import POINT

SOLAR, HOUSEHOLDS = "24ZSANDBOX00006F", "24ZSANDBOX00007D"
LONG_DAY = "2025-10-26"  # a Sunday


def rounded(figure, places):
    return figure.quantize(Decimal(1).scaleb(-places), ROUND_HALF_UP)


def column(rows, name):
    return [Decimal(row[name] or 0) for row in rows]


def added(columns):
    return [sum(figures) for figures in zip(*columns, strict=True)]


async def test_a_days_settlement_follows_from_its_trades_and_its_meter_values(world):
    await world.control("/points", point=SOLAR, profile="solar", kw=9000)
    await world.control("/points", point=HOUSEHOLDS, metering="C", kw=400)
    await world.control("/months", month="2025-10")
    span = {"from_": LONG_DAY, "to": LONG_DAY, "refresh": "true"}

    kw = defaultdict(list)
    for point in (POINT, "24ZSANDBOX00002N", "24ZSANDBOX00003L", SOLAR):
        for series in await world.items("/v1/meter-values", point=point, **span):
            kw[series["product"]].append(column(series["values"], "value"))
    (shop, solar) = kw["PS15"][1], kw["PM15"][0]
    assert not any(shop + solar[:24] + solar[-24:]) and max(solar) > 1000
    mwh = {item["product"]: column(item["values"], "value") for item in await world.items("/v1/aggregates", **span)}
    assert mwh["AS15A"] == [rounded(total / 4000, 3) for total in added(kw["PS15"])]
    assert mwh["AM15A"] == [rounded(total / 4000, 3) for total in solar]

    (settlement,) = await world.items("/v1/settlements", **span)
    series = {one["code"]: one["periods"] for one in settlement["series"]}
    assert column(series["Z08"], "shortage") == added([mwh["AS15A"], mwh["AS15C"]])
    assert column(series["Z08"], "surplus") == mwh["AM15A"]
    position = await world.get(f"/v1/positions/{LONG_DAY}", refresh="true")
    assert [-4 * net for net in column(series["Z05"], "net")] == column(position["periods"], "net")
    imbalance, prices = column(series["Z01"], "net"), column(series["Z12"], "amount")
    assert imbalance == added([column(series["Z08"], "net"), [-net for net in column(series["Z05"], "net")]])
    assert min(imbalance) < 0 < max(imbalance) < Decimal("0.1") and len(imbalance) == 100
    assert column(series["Z01"], "amount") == [rounded(a * b, 4) for a, b in zip(imbalance, prices, strict=True)]
    shares = zip(mwh["AS15C"], column(series["Z27"], "amount"), strict=True)
    assert column(series["Z21"], "amount") == [rounded(energy * price, 4) for energy, price in shares]
    assert sum(column(series["Z21"], "amount")) < 0
    query = {"dateFrom": LONG_DAY, "dateTo": LONG_DAY, "evaluationType": "final"}
    (public,) = world.okte.open_data.system_imbalance(query, True)
    assert [Decimal(str(period["isp"])) for period in public["periods"]] == prices


async def test_a_months_invoices_follow_from_its_meter_values_at_each_level(world):
    span = {"from": "2025-10-01", "to": "2025-10-31"}
    await world.control("/points", point=HOUSEHOLDS, metering="C", kw=400)
    await world.control("/corrections", point=POINT, day=LONG_DAY, values=["10.001"] * 100)
    await world.control("/invoice-corrections", point=POINT, created="2025-11-20", **span)
    billed, created = {"billing_month": "2025-10"}, {"created_month": "2025-11"}
    for method in ("Billing", "BillingProper", "BillingCorrection", "Fixes", "FixesSum"):
        await world.finish(
            "POST", route(f"DownloadSummary{method}", "Invoices"), created if "Fix" in method else billed
        )
    invoices = await world.items("/v1/invoices", month="2025-10")
    levels = [
        sum(Decimal(invoice["total"]) for invoice in invoices if invoice["kind"] in kinds)
        for kinds in (
            ("point", "point_estimate", "point_correction"),
            ("summary", "summary_correction"),
            ("regular", "settlement", "correction"),
        )
    ]
    assert levels == [-Decimal((await world.control("/totals", month="2025-10"))["tariffs"])] * 3

    values = await world.items("/v1/meter-values", point=POINT, refresh="true", **span)
    metered = sum(column(values, "energy_kwh"))
    lines = [line for invoice in invoices if invoice["subject"] == POINT for line in invoice["lines"]]
    assert sum(Decimal(line["quantity"]) for line in lines if line["item"] == "KS_SYSLUZ") == metered
    assert metered in [Decimal(line["quantity"]) for line in lines if line["item"] == "CINNY_ODBER_24"]
    for line in (line for line in lines if line["price"]):
        assert Decimal(line["amount"]) == rounded(Decimal(line["quantity"]) * Decimal(line["price"]), 2)

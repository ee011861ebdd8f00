"""The checks against the sandbox, which derives its figures from the specifications by its own code."""

from collections import Counter

from gateway.market import days
from tests.support.findings import FIRST, LAST, checked
from tests.support.isom import route
from tests.support.world import today, until

MONTH = {"from_": FIRST, "to": LAST}
SOLAR, HOUSEHOLDS = "24ZSANDBOX00006F", "24ZSANDBOX00007D"
FACTORY, SHOP, OFFICE = "24ZSANDBOX00001P", "24ZSANDBOX00002N", "24ZSANDBOX00003L"
TRADED_DAY = "2025-10-26"  # it has 25 hours
ERROR_DAYS = "2025-10-21", "2025-10-29"

# Each is planted in a month that is fetched and clean: its kind, its variant, and where.
ERRORS = [
    ("meter.gap", None, {"day": "2025-10-21"}),
    ("meter.zero", None, {"day": "2025-10-22"}),
    ("meter.negative", None, {"day": "2025-10-23"}),
    ("meter.spike", None, {"day": "2025-10-24"}),
    ("invoice.arithmetic", "line", {"point": SHOP}),
    ("invoice.arithmetic", "summary", {}),
    ("invoice.quantity", "offtake", {"point": OFFICE}),
    ("invoice.quantity", "tariff", {"point": FACTORY}),
    ("evaluation.payment", None, {}),
    ("imbalance.payment", "amount", {}),
    ("imbalance.payment", "price", {"day": "2025-10-27"}),
    ("imbalance.contracted", None, {"day": "2025-10-28"}),
    ("imbalance.metered", None, {"day": "2025-10-29"}),
]


async def fetch_invoices(world, month):
    """As a refresh would, without its two calls for each month since."""
    created = {"created_month": f"{today():%Y-%m}"}
    requests = {
        "DownloadSummaryBilling": {"billing_month": month},
        "DownloadSummaryBillingProper": {"billing_month": month},
        "DownloadPreliminaryBilling": {"created_from": today(), "created_to": today()},
        "DownloadSummaryFixes": created,
        "DownloadSummaryFixesSum": created,
    }
    for method, body in requests.items():
        await world.finish("POST", route(method, "Invoices"), body)


async def fetch(world, first, last, traded_days):
    for day in traded_days:
        for path in ("results", "evaluations", "positions"):
            await world.get(f"/v1/{path}/{day}", refresh="true")
    await world.finish("POST", "/v1/meter-pulls", {"from": first, "to": last})
    for path in ("aggregates", "settlements", "prices/imbalance"):
        await world.get(f"/v1/{path}", refresh="true", limit=1, from_=first, to=last)
    await fetch_invoices(world, "2025-10")


async def kinds(world, state):
    """Once the pulls that corrections set off have ended too."""

    async def is_quiet():
        return not await world.sql("SELECT FROM jobs WHERE ended_at IS NULL AND run_at < now() + interval '10 seconds'")

    await until(is_quiet)
    return Counter(finding["kind"] for finding in await checked(world, state=state))


async def test_a_clean_month_has_no_finding_and_each_error_is_found_until_it_is_mended(idle):
    world = idle
    await world.spawn()  # a month keeps the sandbox busy for long enough to cost a gateway beside it its leases
    await world.control("/points", point=SOLAR, profile="solar", kw=9000)
    await world.control("/points", point=HOUSEHOLDS, metering="C", kw=400)
    assert (await world.call("PUT", f"/v1/metering-points/{SOLAR}", {})).status == 200
    await world.control("/months", month="2025-10")
    await fetch(world, FIRST, LAST, days.each_day(FIRST, LAST))
    assert await kinds(world, "open") == {}
    lacking = await world.items("/v1/findings/unchecked", **MONTH)
    assert [check for check in lacking if not check["kind"].startswith("meter.")] == []  # they lack September
    assert await world.events("finding.opened") == []

    for kind, variant, place in ERRORS:
        await world.control("/errors", kind=kind, variant=variant, **{"day": TRADED_DAY} | place)
    # An invoice that is fetched cannot go missing, so these are in another month.
    await world.control("/errors", kind="invoice.missing", variant="invoice", day="2025-09-15", point=FACTORY)
    await world.control("/errors", kind="invoice.missing", variant="point", day="2025-09-15")
    await fetch(world, *ERROR_DAYS, [TRADED_DAY])
    await fetch_invoices(world, "2025-09")
    planted = Counter([*(kind for kind, _, _ in ERRORS), "invoice.missing", "invoice.missing"])
    assert await kinds(world, "open") == planted and len(planted) == 11
    worth = {finding["kind"]: finding["eur"] for finding in await checked(world, from_=TRADED_DAY, to=TRADED_DAY)}
    assert worth["imbalance.payment"] == "100.00"

    async def all_told():
        return {event["data"]["kind"] for event in await world.events("finding.opened")} >= planted.keys()

    await until(all_told)

    await world.control("/errors/mend")
    await fetch(world, *ERROR_DAYS, [TRADED_DAY])
    await fetch_invoices(world, "2025-09")
    assert await kinds(world, "open") == {}
    assert await kinds(world, "gone") >= planted

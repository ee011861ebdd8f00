"""What every page has: links that keep the participant, downloads, forms that act once, and pages for errors."""

import asyncio
import io

from python_calamine import CalamineWorkbook

from gateway import app
from gateway.backoffice.job_names import KINDS
from tests.support.console import signed_in
from tests.support.world import DAY, order, soon

SELL = f"/v1/orders/{DAY}/sell"


def test_every_kind_of_job_has_a_name():
    kinds = {kind for system in app.SYSTEMS for kind in (*system.tasks, *(op.kind for op in system.operations))}
    assert kinds - KINDS.keys() == set()


async def test_wrong_addresses_give_a_page_and_the_api_keeps_its_problems(world):
    visitor = await signed_in(world)
    assert (await visitor.request("GET", "/console/"), visitor.last.headers["Location"]) == (303, "/")
    assert "Today and the days ahead" in await visitor.read("/?utm_source=chat")
    browser = {"Accept": "text/html,*/*;q=0.8"}
    for path, headers in (("/console/ordres", {}), ("/orders", browser), ("/console/jobs/", {})):
        assert await visitor.request("GET", path, headers=headers) == 404
        assert "no page at this address" in visitor.text and "Sign out" in visitor.text
    for path, headers in (("/v1/ordres", browser), ("/orders", {})):
        assert await visitor.request("GET", path, headers=headers) == 404
        assert visitor.last.content_type == "application/problem+json"

    world.engine.lanes["normal"].database.close()
    assert await visitor.request("GET", "/") == 503
    assert "cannot reach its database" in visitor.text and "Idempotency" not in visitor.text


async def test_a_list_is_downloaded_whole_with_its_filters(world):
    for side in ("buy", "sell", "sell"):
        await world.submit("PUT", f"/v1/orders/{DAY}/{side}", order(), send_at=soon(3600))
    await world.submit("PUT", f"/v1/orders/{DAY.replace(year=DAY.year + 4)}/buy", order(), send_at=soon(3600))
    visitor = await signed_in(world)
    await visitor.read(f"/console/jobs?day={DAY}&submitted_by=main&limit=1")
    assert len(visitor.rows("Jobs")) == 1 and len(await visitor.download("Jobs")) == 1 + 3
    assert visitor.last.headers["Content-Disposition"] == 'attachment; filename="jobs.csv"'
    assert await visitor.request("GET", f"/console/jobs?day={DAY}&submitted_by=main&download=jobs.xlsx") == 200
    assert len(CalamineWorkbook.from_filelike(io.BytesIO(visitor.body)).get_sheet_by_index(0).to_python()) == 1 + 3
    assert await visitor.request("GET", "/console/jobs?download=bids.csv") == 404


async def test_a_form_that_is_sent_twice_acts_once_also_at_two_gateways(world):
    job = await world.submit("PUT", SELL, order(), send_at=soon(3600))
    visitor = await signed_in(world)
    await visitor.read(f"/console/jobs/{job['id']}")
    action, fields = visitor.form("Cancel this job")
    assert await asyncio.gather(*(visitor.request("POST", action, fields) for _ in range(3))) == [303] * 3
    await world.start()
    assert await visitor.request("POST", action, fields) == 303
    assert visitor.last.headers["Location"] == f"/console/jobs/{job['id']}"
    assert len(await world.items("/v1/audit", action="job.cancel")) == 1

    assert await visitor.request("POST", action, fields | {"once": "another tab"}) == 409
    assert visitor.page.xpath("//a[.='Back to the page']/@href") == [f"/console/jobs/{job['id']}"]
    assert await visitor.request("POST", action, fields | {"note": "x" * 70_000}) == 413

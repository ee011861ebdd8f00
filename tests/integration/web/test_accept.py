"""The Accept header chooses among what a route gives."""

import re
from typing import get_args
from uuid import uuid4

from gateway.config.models import Scope
from gateway.spreadsheets.tables import XLSX
from tests.support import described
from tests.support.world import DAY, POINT, order

JSON, CSV = "application/json", "text/csv"
PLACES = {"day": DAY, "id": uuid4(), "side": "buy", "system": "isot"}


async def test_every_route_refuses_a_type_that_it_does_not_give_before_it_acts(idle):
    world = idle
    token = {"name": "main", "token": world.token, "scopes": get_args(Scope), "participants": ["main"]}
    await world.start(api__tokens=[token])
    for method, template, operation in described.operations():
        path = re.sub(r"\{(\w+)\}", lambda name: str(PLACES.get(name[1], 1)), template)
        given = {kind for answer in operation["responses"].values() for kind in answer.get("content", ())}
        needed = {
            known["name"]: POINT if known["name"] == "point" else DAY
            for known in operation.get("parameters", ())
            if known.get("in") == "query" and known["required"]
        }
        for kind in {"image/png", CSV, XLSX} - given:
            answer = await world.call(method, path, headers={"Accept": kind}, **needed)
            assert (answer.status, answer["code"]) == (406, "not_acceptable"), (method, path, kind)

    as_xml = {"headers": {"Accept": "application/xml"}}
    assert (await world.call("PUT", f"/v1/orders/{DAY}/sell", order(), **as_xml)).status == 406
    assert (await world.call("PUT", f"/v1/orders/{DAY}/sell", order(), dry_run="true", **as_xml)).status == 200
    assert await world.items("/v1/jobs") == []


async def test_the_type_rated_highest_is_given(world):
    for accept, expected in {
        "": JSON,
        "*/*": JSON,
        "text/html, image/gif, *; q=.2, */*; q=.2": JSON,  # Java's default
        "application/*": JSON,
        "text/*": CSV,
        "TEXT/CSV; charset=utf-8": CSV,
        "text/csv, */*": CSV,
        "application/json, text/csv": CSV,
        "application/json, text/csv;q=0.5": JSON,
        "text/csv;q=0, */*": JSON,
        f"{XLSX};q=0.9, text/csv;q=0.8": XLSX,
        "text/csv;q=0": "application/problem+json",
        "text/csvx": "application/problem+json",
    }.items():
        answer = await world.call("GET", "/v1/meter-values", headers={"Accept": accept})
        assert answer.headers["Content-Type"].partition(";")[0] == expected, accept

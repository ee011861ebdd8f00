"""/openapi.json is whole, is true, and changes only where a reviewer sees it."""

import asyncio
import json
import os
import sys
from typing import get_args

import pytest
import schemathesis

from gateway import app
from gateway.config.models import Role
from gateway.market.types import validated
from gateway.store import event_data
from gateway.web import api
from gateway.web.openapi.paths import template
from gateway.web.routes import operation_routes
from tests.support import described
from tests.support.world import DAY, POINT, ROOT, Answer, order

OPERATIONS = {
    f"/v1/operations/{each.system}/{each.service}/{each.method}": each
    for system in app.SYSTEMS
    for each in system.operations
}


def test_the_committed_copy_is_current():
    current = json.loads((ROOT / "docs/openapi.json").read_bytes()) == described.document()
    assert current, "Renew it: okte-gateway openapi > docs/openapi.json"


def test_it_is_valid_openapi():
    schemathesis.openapi.from_dict(described.document()).validate()
    ids = [each["operationId"] for _, _, each in described.operations()]
    assert len(ids) == len(set(ids))
    names = described.document()["components"]["schemas"]
    assert [name for name in names if "_" in name] == [], "Two models of one package share a name."


def test_every_kind_of_job_and_every_type_of_event_has_its_own_schema():
    schemas = described.document()["components"]["schemas"]

    def told_apart_by(name, field):
        variants = (schemas[variant["$ref"].rpartition("/")[2]] for variant in schemas[name]["anyOf"])
        return {variant["allOf"][1]["properties"][field].get("const") for variant in variants} - {None}

    tasks = {kind for system in app.SYSTEMS for kind in system.tasks}
    assert told_apart_by("Job", "kind") == {each.kind for each in OPERATIONS.values()} | tasks | {"gateway.callback"}
    assert told_apart_by("Event", "type") == {model.event_type for model in event_data.declared()} - {"job.*"}


async def test_every_route_is_described_and_it_is_served_without_a_token(world):
    routes = [each for each in app.ROUTES if each not in operation_routes.routes]
    served = {(each.method, template(each.path)) for each in routes} | {("POST", path) for path in OPERATIONS}
    tokenless = api.application(world.engine, [], lambda: False).router.routes()
    served |= {(each.method, each.resource.canonical) for each in tokenless if each.method != "HEAD"}
    assert {(method, path) for method, path, _ in described.operations()} == served
    assert len(OPERATIONS) == 65
    open_to_all = {path for _, path, each in described.operations() if not each["security"]}
    assert open_to_all == {"/healthz", "/readyz", "/openapi.json"}
    assert await world.get("/openapi.json", token="none") == described.document()


def test_every_example_fits_its_schema():
    for name, schema in described.document()["components"]["schemas"].items():
        for example in schema.get("examples", ()):
            assert described.faults({"$ref": f"#/components/schemas/{name}"}, example) == [], name
    for _, path, each in described.operations():
        if body := each.get("requestBody", {}).get("content", {}).get("application/json"):
            assert "example" in body, f"{path}: give each required field an example"
            assert described.faults(body["schema"], body["example"]) == [], path
            if path in OPERATIONS:
                validated(OPERATIONS[path].model, body["example"])


@pytest.mark.parametrize(
    "change",
    [{"surprise": 1}, {"state": "lost"}, {"created_at": "yesterday"}, {"kind": "rrm.status"}, {"result": {"id": 1}}],
)
def test_the_check_of_every_answer_can_fail(change):
    job = described.document()["components"]["schemas"]["Job"]["examples"][0]
    answer = Answer(200, {"Content-Type": "application/json"}, json.dumps(job | change).encode())
    with pytest.raises(AssertionError, match="differs"):
        described.check("GET", f"/v1/jobs/{job['id']}", answer)


@pytest.mark.parametrize(
    ("change", "fits"),
    [
        ({"type": "gate.moved"}, False),
        ({"data": {}}, False),
        ({"data": {}, "omitted": ["/result"], "whole_at": "/v1/events/17"}, True),
        ({"type": "not.invented_yet"}, True),
    ],
)
def test_an_event_has_the_data_of_its_type_unless_it_is_shortened_or_unknown(change, fits):
    event = described.document()["components"]["schemas"]["Event"]["examples"][0]
    assert (described.faults({"$ref": "#/components/schemas/Event"}, event | change) == []) == fits


async def test_schemathesis_finds_no_500_and_no_answer_outside_the_description(idle, tmp_path):
    """Deeper: FUZZ="--phases examples,coverage,fuzzing --max-examples 100 --seed 2"."""
    await idle.start(participants__main__roles=get_args(Role))
    await idle.finish("PUT", f"/v1/orders/{DAY}/sell", order())
    # A 502 is the described answer to a refresh that OKTE refuses.
    (tmp_path / "schemathesis.toml").write_text('checks.not_a_server_error.expected-statuses = ["2xx", "4xx", "502"]')
    own = {
        "SCHEMATHESIS_HOOKS": "tests.support.fuzz_hooks",
        "PYTHONPATH": str(ROOT),
        "FUZZ_DAY": str(DAY),
        "FUZZ_POINT": POINT,
    }
    checks = "not_a_server_error,status_code_conformance,content_type_conformance,response_schema_conformance"
    process = await asyncio.create_subprocess_exec(
        *(sys.executable, "-m", "schemathesis.cli", "run", f"{idle.url}/openapi.json", "--checks", checks),
        *("--header", f"Authorization: Bearer {idle.token}", "--suppress-health-check", "all", "--warnings", "off"),
        *("--generation-database", "none", "--no-shrink", "--request-timeout", "60", "--max-redirects", "0"),
        *os.environ.get("FUZZ", "--phases examples,fuzzing --max-examples 3 --seed 1").split(),
        cwd=tmp_path,
        env=os.environ | own,
        stdout=asyncio.subprocess.PIPE,
        stderr=asyncio.subprocess.STDOUT,
    )
    try:
        report = (await process.communicate())[0].decode()
    finally:
        if process.returncode is None:
            process.kill()
    print(report)
    assert process.returncode == 0
    assert await idle.sql('SELECT kind, payload FROM jobs WHERE reasons @> \'[{"code": "internal_error"}]\'') == []
    assert len(await idle.items("/v1/jobs")) > 20  # it got past the validation

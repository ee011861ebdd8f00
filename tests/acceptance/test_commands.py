import asyncio
import gzip
import json
import os
import re
import shutil
import sys
from datetime import date

import pytest
import xmlsec
from typer.testing import CliRunner

from gateway import config
from gateway.cli.application import app
from gateway.sandbox import pki, security
from gateway.sandbox.wire import SoapFault
from tests.support.console import job_in_doubt
from tests.support.mscons import document, line, whole_day
from tests.support.world import DAY, ROOT, order, run_afresh, run_command, soon


def invoke(*arguments):
    return CliRunner().invoke(app, [str(each) for each in arguments])


def test_init_and_check_name_all_that_is_missing_and_then_nothing(tmp_path, keys):
    file = tmp_path / "gateway.toml"
    assert (invoke("init", "--config", file).exit_code, file.stat().st_mode & 0o777) == (0, 0o600)
    written = file.read_text()
    assert (invoke("init", "--config", file).exit_code, file.read_text()) == (1, written)
    result = invoke("check", "--config", file)
    places = [each.split(":")[0].strip() for each in result.stderr.splitlines()[1:]]
    assert (result.exit_code, sorted(places)) == (
        2,
        [f"participants.main.{key}" for key in ("certificate", "eic", "key", "password", "username")]
        + ["systems.isot.signing_certificates.0", "systems.isot.url"],
    )
    for key, value in {
        "eic": "24X-ENTRADE-SK-9",
        "username": "u",
        "password": "p",
        "url": "https://127.0.0.1:1",
    }.items():
        written = written.replace(f'\n{key} = ""', f'\n{key} = "{value}"')
    file.write_text(written)
    for theirs, ours in (("main.pem", "signing.pem"), ("main.key", "signing.key"), ("okte.pem", "okte.pem")):
        shutil.copy(keys.path / theirs, tmp_path / ours)
    assert invoke("check", "--config", file).exit_code == 0
    tokens = config.load(file, {}).api.tokens
    assert [(each.name, "orders" in each.scopes, "admin" in each.scopes) for each in tokens] == [
        ("person", True, False),
        ("app", True, False),
        ("admin", False, True),
    ]

    file.write_text(live := written.replace('environment = "test"', 'environment = "production"'))
    result = invoke("check", "--config", file)
    assert (result.exit_code, "is ready" in result.stdout, "will go unnoticed" in result.stdout) == (0, False, True)
    assert re.findall(r"warning: without (\S+),", result.stderr) == [
        *("alerts.urls", "alerts.heartbeat_url", "participants.main.expect", "participants.main.balance_group")
    ]
    for empty, filled in {
        "expect = []": 'expect = ["buy"]',
        '# balance_group = ""': 'balance_group = "24YSANDBOX-BG-13"',
        "urls = []": 'urls = ["json://127.0.0.1:1"]',
        "# heartbeat_url": "heartbeat_url",
    }.items():
        file.write_text(live := live.replace(empty, filled))
    result = invoke("check", "--config", file)
    assert ("is ready" in result.stdout, result.stderr) == (True, "")

    file.write_text(written.replace("# limits", "limits"))
    assert config.load(file, {}).participants["main"].limits.max_price == 4000
    file.write_text(written.replace("[systems.isot]", '[systems.isot]\nschema_dir = "."'))
    assert "systems.isot.schema_dir does nothing" in invoke("check", "--config", file).stderr
    assert "Applied 0001" in invoke("migrate", "--config", file).stdout
    assert "up to date" in invoke("migrate", "--config", file).stdout
    file.write_text(written.replace('environment = "test"', 'environment = "production"'))
    pki.issue("old", None, valid_days=-1).save(tmp_path / "signing")
    result = invoke("check", "--config", file)
    assert (
        result.exit_code == 2
        and "belongs to the test environment" in result.stderr
        and "valid only from" in result.stderr
    )


def test_check_fails_with_cause_and_remedy_where_sha1_is_forbidden(folder, monkeypatch):
    class Forbidding(xmlsec.SignatureContext):
        def sign(self, _):
            raise xmlsec.Error(1, "failed to sign")

    monkeypatch.setattr(xmlsec, "SignatureContext", Forbidding)
    file = folder.write_configuration("https://127.0.0.1:1", api_port=0, callbacks_port=0)
    monkeypatch.setattr("gateway.cli.logs.start", lambda: None)
    for command in ("check", "serve"):
        result = invoke(command, "--config", file)
        assert (
            result.exit_code == 2
            and "cannot sign with rsa-sha1" in result.stderr
            and "update-crypto-policies" in result.stderr
        )


async def test_check_fails_with_cause_and_remedy_where_lxml_and_xmlsec_do_not_match(tmp_path):
    (tmp_path / "xmlsec.py").write_text("raise Exception(-1, 'lxml & xmlsec libxml2 library version mismatch')")
    status, _, err = await run_afresh("check", env=os.environ | {"PYTHONPATH": str(tmp_path)})
    assert status == 2 and "version mismatch" in err and "matching pair" in err and "Traceback" not in err


def test_operations_lists_each_action():
    catalogue = json.loads(invoke("operations", "--json").stdout)
    action = "http://sfera.sk/ws/xmtrade/isot/interfaces/orders/services/2009/04/01/OrdersContract/Upload"
    assert {"system": "isot", "service": "Orders", "method": "Upload", "action": action} in catalogue
    assert len({each["action"] for each in catalogue}) == len(catalogue)


def test_read_prints_an_enveloped_mscons_as_csv_and_explains_what_it_cannot_read(tmp_path):
    mscons = document(line(whole_day(date(2026, 5, 1))), total="1")
    (file := tmp_path / "reply.xml").write_bytes(b"<Envelope><Body><R>" + mscons + b"</R></Body></Envelope>")
    result = invoke("read", file, "--format", "csv")
    assert (
        result.stdout.splitlines()[1]
        == "24ZTEST000000001,PS15,kW,2026-05-01,1,2026-04-30T22:00:00Z,2026-04-30T22:15:00Z,1,measured"
    )
    assert "control total" in result.stderr
    file.write_bytes(gzip.compress(security.fault_reply(SoapFault("Sender", "InvalidSecurity", "No."))))
    assert json.loads(invoke("read", file).stdout) == {"document": "fault", "code": "InvalidSecurity", "text": "No."}

    file.write_text("<Other/>")
    assert [invoke("read", each).exit_code for each in (file, tmp_path / "absent")] == [1, 2]


async def test_jobs_and_status_are_clients_of_the_api(world):
    job = await world.submit("PUT", f"/v1/orders/{DAY}/sell", order(), send_at=soon(3600))
    there = {"env": os.environ | {"OKTE_GATEWAY_URL": world.url, "OKTE_GATEWAY_TOKEN": world.token}}
    listed, status = await asyncio.gather(
        run_command("jobs", **there), run_command("status", "--config", world.file, "--url", world.url)
    )
    assert re.search(f"{job['id']} .* isot.order +{DAY} +queued", listed[1])
    assert "1 queued" in status[1] and "schedule_corrections" in status[1]
    assert json.loads((await run_command("jobs", "cancel", job["id"], **there))[1])["state"] == "cancelled"
    code, _, err = await run_command("jobs", "retry", job["id"], **there)
    assert (code, "this one is cancelled" in err) == (1, True)


async def test_a_command_says_which_token_it_picked_for_a_write(idle):
    tokens = [
        {"name": "jana", "token": "hush-1", "scopes": ["read", "orders", "raw"], "participants": ["main"]},
        {"name": "boss", "token": "hush-2", "scopes": ["read", "admin"]},
    ]
    await idle.start(api__tokens=tokens)
    idle.token, environment = "hush-1", os.environ | idle.environment(api__tokens=tokens)

    async def run(group, *words):
        status, out, err = await run_command(group, "--config", idle.file, "--url", idle.url, *words, env=environment)
        assert "hush" not in err
        return status, out, re.findall(r"(Writing with|This was) the token '(\w+)'", err)

    doubted = await job_in_doubt(idle, f"/v1/orders/{DAY}/sell", order())
    held = await idle.submit("PUT", f"/v1/orders/{DAY}/buy", order(), send_at=soon(3600))
    assert (await run("jobs", "show", held["id"]))[2] == []
    _, out, said = await run("jobs", "cancel", held["id"])
    assert "Cancelled by jana" in out and said == [("Writing with", "jana")]
    assert await run("meter", "pull", DAY) == (1, "", [("Writing with", "jana"), ("This was", "jana")])
    resolve = "resolve", doubted["id"], "--not-arrived", "--note", "seen"
    assert await run("jobs", "--token", "hush-1", *resolve) == (1, "", [])
    _, out, said = await run("jobs", *resolve)
    assert "boss found" in out and said == [("Writing with", "boss")]


async def test_a_write_without_an_answer_is_said_to_be_perhaps_taken():
    async def hang_up(reader, writer):
        await reader.readline()
        writer.close()

    async with await asyncio.start_server(hang_up, "127.0.0.1", 0) as server:
        there = "--url", f"http://127.0.0.1:{server.sockets[0].getsockname()[1]}", "--token", "any"
        status, _, err = await run_command("meter", *there, "pull", DAY)
        assert (status, "may have taken" in err) == (1, True)
    status, _, err = await run_command("meter", *there, "pull", DAY)
    assert (status, "Is it running?" in err) == (1, True)


async def test_the_sandbox_command_writes_a_configuration_that_passes_check(tmp_path):
    command = sys.executable, "-m", "gateway", "sandbox", "--folder", tmp_path, "--port", "0", "--control-port", "0"
    process = await asyncio.create_subprocess_exec(*command, stdout=asyncio.subprocess.PIPE)
    try:
        assert b"https://127.0.0.1:" in await process.stdout.readline()
        assert (await run_command("check", "--config", tmp_path / "gateway.toml"))[0] == 0
    finally:
        process.terminate()
    assert await process.wait() == 0


async def test_the_demo_passes_from_a_wheel_outside_the_checkout(tmp_path):
    build = await asyncio.create_subprocess_exec(
        sys.executable, "-m", "hatchling", "build", "-t", "wheel", "-d", tmp_path, cwd=ROOT
    )
    assert await build.wait() == 0
    shutil.unpack_archive(next(tmp_path.glob("*.whl")), tmp_path / "site", "zip")
    assert list((tmp_path / "site/gateway/store/migrations").glob("0001*.sql"))
    status, out, err = await run_afresh("demo", "--exit", cwd=tmp_path / "site")
    assert (status, "Every step held" in out) == (0, True), err


async def test_the_demo_fails_if_a_step_does_not_hold():
    spoilt = """from gateway.cli import main; from gateway.cli.commands import demo
demo._SCENES[:] = [lambda stage: stage.report(False, 'Pigs fly')]; main()"""
    process = await asyncio.create_subprocess_exec(
        sys.executable, "-c", spoilt, "demo", "--exit", stderr=asyncio.subprocess.PIPE
    )
    _, err = await process.communicate()
    assert (process.returncode, err.splitlines()[-1]) == (1, b"FAILED: this did not hold: Pigs fly")


async def test_a_job_in_doubt_is_resolved_and_shown(world, run):
    job = await job_in_doubt(world, f"/v1/orders/{DAY}/sell", order())
    assert job["id"] in (await run("jobs", "--state", "in_doubt", "--kind", "isot.order")).stdout
    assert (await run("jobs", "resolve", job["id"], "--note", "seen")).exit_code == 2
    assert (await run("jobs", "resolve", job["id"], "--not-arrived", "--note", "seen")).exit_code == 0
    shown = json.loads((await run("jobs", "show", job["id"])).stdout)
    assert (shown["state"], shown["reasons"][0]["text"]) == ("failed", "main found that it did not arrive: seen")


@pytest.mark.parametrize("file", ["requirements.txt", "requirements-dev.txt"])
def test_versions_are_pinned_without_a_registry(file):
    assert all(re.match(r"[\w.-]+==[\w.]+( ;.*)?$", each) for each in (ROOT / file).read_text().splitlines())

"""The first day against OKTE: `wsdl pull`, `wsdl diff` and `check --online`, with the sandbox in its place."""

import asyncio
import json
import os
from datetime import timedelta

from cryptography.hazmat.primitives import hashes

from gateway import app, config
from gateway.cli import online
from gateway.engine.maintenance import key_files
from gateway.engine.operation import Read
from tests.support.remit import REPORTS, table1
from tests.support.world import DAY, POINT, order, run_command, series, today

NAMES = ["isot", "iszo", "isom", "rrm"]
SYSTEMS = [system for system in app.SYSTEMS if system.name in NAMES]


async def command(world, *arguments, **settings):
    return await run_command(*arguments, "--config", world.file, env=os.environ | world.environment(**settings))


async def a_call_to_each_system(world):
    day = today() - timedelta(days=3)
    download = "/v1/operations/isom/MeasuredValuesOfSupplyAndDeliveryPoints/Download"
    return await asyncio.gather(
        world.finish("PUT", f"/v1/orders/{DAY}/buy", order()),
        world.finish("PUT", f"/v1/schedules/{DAY}", {"series": [series()]}),
        world.finish("POST", download, {"point": POINT, "from": day, "to": day}),
        world.finish("POST", REPORTS, table1("A").encode()),
        world.finish("POST", "/v1/operations/rrm/StandardContracts/GetReportIDs", {"from": day, "to": day}),
    )


async def test_calls_to_a_wcf_variant_fail_before_wsdl_pull_and_succeed_after_it(idle):
    await idle.control("/behaviour", wsdl="variant")
    await idle.start()
    for job in await a_call_to_each_system(idle):
        assert (job["state"], job["reasons"][0]["code"]) == ("failed", "ActionNotSupported")
    await idle.stop()

    folders = {f"systems__{name}__wsdl_dir": f"wsdl/{name}" for name in NAMES}
    status, out, err = await command(idle, "wsdl", "pull", **folders)
    assert status == 0, out + err
    services = {(system.name, each.service) for system in SYSTEMS for each in system.operations}
    assert {(each.parent.name, each.stem) for each in idle.folder.path.glob("wsdl/*/*.wsdl")} == services
    pulled = (idle.folder.path / "wsdl/isot/Orders.wsdl").read_text()
    assert "wsaw:Action" in pulled and "wsp:Policy" in pulled and 'schemaLocation="Orders.1.xsd"' in pulled

    status, out, err = await command(idle, "wsdl", "diff", "--json", **folders)
    assert status == 0, [each for each in json.loads(out) if not each["absorbed"]]
    for name in NAMES:
        subjects = {each["subject"] for each in json.loads(out) if each["system"] == name}
        assert subjects == {"action", "namespace", "wrapper", "order"}, name

    await idle.start(**folders)
    assert [job["state"] for job in await a_call_to_each_system(idle)] == ["succeeded"] * 5
    assert [each.tag.rpartition("}")[2] for each in idle.last_sent("GetReportIDs").iter()] == [
        *("GetReportIDsMessage", "request", "DateTo", "DateFrom")
    ]


async def test_wsdl_diff_names_what_cannot_be_absorbed(idle):
    settings = {"systems__rrm__wsdl_dir": "theirs"}
    assert (await command(idle, "wsdl", "pull", "--system", "rrm", **settings))[0] == 0
    file = idle.folder.path / "theirs/StatusRequest.1.xsd"
    file.write_text(file.read_text().replace('"ReportID"', '"ReportNo"'))
    (status, out, _), unset = await asyncio.gather(
        command(idle, "wsdl", "diff", **settings), command(idle, "wsdl", "pull")
    )
    assert status == 1 and "rrm StandardContracts: no difference" in out
    assert "NOT ABSORBED: Get, names: OKTE has no ReportID in GetRequest" in out
    assert unset[0] == 2 and 'wsdl_dir = "wsdl/isot"' in unset[2]


async def test_check_online_reads_once_for_each_account_and_writes_nothing(idle):
    status, out, err = await command(idle, "check", "--online")
    assert status == 0, out + err
    steps = [line.split()[:2] for line in out.splitlines() if line.startswith("  ")]
    assert steps == [["ok", step] for step in ("name", "TLS", "clock", "credentials", "signer")] * 2 * len(NAMES)
    reads = {
        (s.name, each.service, each.method) for s in app.SYSTEMS for each in s.operations if isinstance(each, Read)
    }
    sent = [(each.system, each.service, each.method) for each in idle.sandbox.received]
    assert len(sent) == 2 * len(NAMES) and set(sent) <= reads


async def test_check_online_names_cause_and_remedy(idle, capsys):
    async def check(names=("rrm",), again=False, **changes):
        settings = config.load(idle.file, idle.environment(**changes))
        settings = settings.model_copy(update={"participants": {"main": settings.participants["main"]}})
        systems = [each for each in app.SYSTEMS if each.name in names]
        failed = await online.check(settings, key_files.load_connections(settings, systems), systems, again=again)
        out = capsys.readouterr().out
        assert failed == out.count("FAILED")
        return " ".join(out.split()), out

    # A label this long is refused before any resolver is asked.
    assert "FAILED name" in (await check(systems__rrm__url=f"https://{'x' * 70}.invalid/interfaces"))[0]
    assert "is not trusted" in (said := (await check(systems__rrm__ca_file="partner.pem"))[0]) and "FAILED TLS" in said
    await idle.control("/behaviour", date_offset=-400)
    assert "FAILED clock This machine's clock is 40" in (await check())[0]
    assert not idle.sandbox.received
    await idle.control("/behaviour", date_offset=0, wsdl="variant")
    assert "FAILED contract" in (said := (await check())[0]) and "wsdl pull" in said
    await idle.control("/behaviour", wsdl="ours")

    distrust = {"systems__rrm__signing_certificates": ["partner.pem"]}
    said, out = await check(**distrust)
    fingerprint = idle.folder.pairs["okte"].certificate.fingerprint(hashes.SHA256()).hex(":").upper()
    assert "FAILED signer" in said and "sandbox: okte" in said and fingerprint in said
    assert "FAILED signer" in (await check(**distrust))[0]
    (idle.folder.path / "new.pem").write_text(out[out.index("-----BEGIN") :])
    assert "ok signer" in (await check(systems__rrm__signing_certificates=["new.pem"]))[0]
    idle.trouble("unsigned")
    assert "FAILED signer The reply does not count" in (await check())[0]

    idle.sandbox.received.clear()
    wrong = {"participants__main__password": "not-the-password"}
    for _ in range(2):
        said, _ = await check(NAMES, **wrong)
        assert said.count("FAILED credentials") == len(NAMES) and "not-the-password" not in said
    assert len(idle.sandbox.received) == 1
    await idle.control("/password", password="not-the-password")
    assert "ok signer" in (await check(again=True, **wrong))[0]
    assert "FAILED" not in (await check(NAMES, **wrong))[0]

    await idle.start(participants__main__password="refused-to-the-daemon")
    await idle.submit("POST", REPORTS, table1("A").encode())
    await idle.event("account.paused")
    await idle.stop()
    idle.sandbox.received.clear()
    assert "Not tried" in (await check(participants__main__password="refused-to-the-daemon"))[0]
    assert not idle.sandbox.received

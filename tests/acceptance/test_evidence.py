"""`jobs export`"""

import hashlib
import io
import json
import zipfile

import pytest
import xmlsec
from lxml import etree

from tests.support.world import DAY, POINT, order, run_command

VALUES = {"point": POINT, "day": "2025-05-01", "series": [{"direction": "consumption", "values": ["1.5"] * 96}]}


def unpacked(packed):
    with zipfile.ZipFile(io.BytesIO(packed)) as archive:
        files = {name: archive.read(name) for name in archive.namelist()}
    return files, json.loads(files["manifest.json"])["messages"]


async def evidence(world, job):
    return unpacked((await world.call("GET", f"/v1/jobs/{job['id']}/evidence")).body)


def verify(reply, certificate):
    """As an outsider would, without the gateway's code."""
    envelope, context = etree.fromstring(reply), xmlsec.SignatureContext()
    xmlsec.tree.add_ids(envelope, ["Id"])
    context.key = xmlsec.Key.from_memory(certificate, xmlsec.constants.KeyDataFormatCertPem)
    context.verify(envelope.find(".//{*}Signature"))


async def test_an_exported_reply_verifies_with_the_exported_certificate_and_no_secret_leaves(world, tmp_path):
    job = await world.finish("POST", "/v1/operations/isom/MeasuredValuesOfSupplyAndDeliveryPoints/Upload", VALUES)
    job = await world.job_when(job, lambda now: len(now["messages"]) >= 3)
    command = "jobs", "--url", world.url, "--token", world.token, "export", job["id"]
    status, out, err = await run_command(*command, "-o", file := tmp_path / "evidence.zip")
    assert (status, out.startswith(f"Wrote {file}.")) == (0, True), err
    files, messages = unpacked(file.read_bytes())
    assert json.loads(files["job.json"])["history"] == job["history"]
    assert {each["kind"] for each in messages} == {"request", "reply", "callback"}
    for each in messages:
        journalled = (await world.call("GET", f"/v1/messages/{each['id']}/raw")).body
        assert (files[each["file"]], each["sha256"]) == (journalled, hashlib.sha256(journalled).hexdigest())

    reply = next(each for each in messages if each["kind"] == "reply")
    assert reply["trusted"] is True
    verify(files[reply["file"]], files[reply["verified_by"]])
    with pytest.raises(xmlsec.Error):
        verify(files[reply["file"]].replace(reply["reply_to"].encode(), b"another"), files[reply["verified_by"]])

    signature = etree.fromstring(world.received("Upload")[0].body).findtext(".//{*}SignatureValue")
    secrets = [*world.folder.passwords.values(), *world.folder.tokens.values(), "PRIVATE KEY", signature]
    assert [name for name, content in files.items() for each in secrets if each.encode() in content] == []

    before = file.read_bytes()
    status, _, err = await run_command(*command, "-o", file)
    assert (status, "exists" in err, file.read_bytes()) == (1, True, before)


async def test_a_certificate_that_left_the_configuration_is_not_called_trusted(world):
    job = await world.finish("PUT", f"/v1/orders/{DAY}/sell", order())
    (world.folder.path / "okte.pem").write_bytes((world.folder.path / "main.pem").read_bytes())
    files, messages = await evidence(world, job)
    assert messages[1]["trusted"] is False
    verify(files[messages[1]["file"]], files[messages[1]["verified_by"]])


async def test_a_pull_brings_its_calls_and_another_participant_gets_nothing(world):
    job = await world.finish("POST", "/v1/meter-pulls", {"points": [POINT], "from": "2025-04-30", "to": "2025-05-01"})
    files, messages = await evidence(world, job)
    assert len([name for name in files if name.startswith("calls/")]) == 2
    assert [each.get("trusted") for each in messages] == [None, True] * 2
    other = await world.call("GET", f"/v1/jobs/{job['id']}/evidence", token=world.folder.tokens["partner"])
    assert other.status == 404

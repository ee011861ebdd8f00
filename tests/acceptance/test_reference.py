"""Judged by material that others wrote."""

import asyncio
import gzip
import json
from datetime import date, timedelta
from decimal import Decimal

import pytest
from lxml import etree

from gateway.market import days
from tests.support.world import DAY, REFERENCE, SHARED, order, run_command

pytestmark = pytest.mark.reference

PLAIN_DAY = next(day for day in (DAY, DAY + timedelta(days=1)) if len(days.periods(day, 60)) == 24)


def shape(element):
    return element.tag, dict(element.attrib), [shape(child) for child in element]


def example_trade(name):
    trade = etree.parse(REFERENCE / "isot-examples" / name).find("{*}Trade")
    trade.set("trade-day", str(PLAIN_DAY))
    return trade


async def test_the_specifications_order_and_removal_leave_with_the_same_trade(world):
    example, path = example_trade("811-isotedata.xml"), f"/v1/orders/{PLAIN_DAY}/sell"
    periods = [
        {
            "period": int(mw.get("period")),
            "quantity": mw.get("value"),
            "price": eur.get("value"),
            "divisible": mw.get("splitting") == "A",
        }
        for mw, eur in zip(*example.findall("{*}ProfileData"), strict=True)
    ]
    assert (await world.finish("PUT", path, {"blocks": [{"periods": periods}]}))["state"] == "succeeded"
    sent = world.last_sent("Upload")
    assert shape(sent.find("*/{*}Trade")) == shape(example)
    theirs = example.getparent()
    assert (set(sent[0].attrib), [shape(each) for each in sent[0][:2]]) == (
        set(theirs.attrib),
        [shape(each) for each in theirs[:2]],
    )
    assert (await world.finish("DELETE", path))["state"] == "succeeded"
    assert shape(world.last_sent("Upload").find("*/{*}Trade")) == shape(example_trade("811-isotedata-removal.xml"))


@pytest.mark.parametrize("algorithm", ["rsa-sha1", "rsa-sha256"])
async def test_java_accepts_a_request_and_finds_seven_signed_parts(idle, java, tmp_path, algorithm):
    await idle.start(systems__isot__signature_algorithm=algorithm)
    await idle.finish("PUT", f"/v1/orders/{DAY}/sell", order())
    (file := tmp_path / "request.xml").write_bytes(idle.received("Upload")[0].body)
    command = "java", SHARED / "tools/VerifySignature.java", file, idle.folder.path / "main.pem"
    process = await asyncio.create_subprocess_exec(*command, stdout=asyncio.subprocess.PIPE)
    parts = (await process.communicate())[0].decode().split()
    assert (process.returncode, sorted(parts)) == (
        0,
        ["Action", "Body", "MessageID", "ReplyTo", "Timestamp", "To", "UsernameToken"],
    )


class ByFileName(etree.Resolver):
    def resolve(self, url, _id, context):
        name = url.rpartition("/")[2]
        if name.endswith(".dtd"):
            return self.resolve_string("", context)
        return self.resolve_filename(str(REFERENCE / "ws-xsd" / name), context)


async def test_the_envelope_is_valid_against_the_standards_schemas(world):
    await world.finish("PUT", f"/v1/orders/{DAY}/sell", order())
    parser = etree.XMLParser(no_network=True)
    parser.resolvers.add(ByFileName())
    imports = "".join(
        f'<import namespace="{namespace}" schemaLocation="{file.name}"/>'
        for file in sorted((REFERENCE / "ws-xsd").glob("*.xsd"))
        for namespace in etree.parse(file, parser).xpath("/*/@targetNamespace")
    )
    schema = etree.XMLSchema(
        etree.fromstring(f'<schema xmlns="http://www.w3.org/2001/XMLSchema">{imports}</schema>', parser)
    )
    envelope = etree.fromstring(world.received("Upload")[0].body)
    schema.assertValid(envelope)
    assert [etree.QName(each).localname for each in envelope.find("*/{*}Security")] == [
        "Timestamp",
        "UsernameToken",
        "BinarySecurityToken",
        "Signature",
    ]
    signature = envelope.find(".//{*}Signature")
    signature.append(signature[0])  # the schemas do reach that deep
    assert not schema.validate(envelope)


async def test_the_production_mscons_imports_and_gives_the_published_sums(world, tmp_path):
    (file,) = (REFERENCE / "okte-mscons").glob("*.xml")
    assert (await world.call("POST", "/v1/meter-imports", file.read_bytes())).json == {
        "series": 3,
        "new": 3,
        "warnings": [],
    }
    items = await world.items("/v1/meter-values", point="24ZZS00000000001", from_=date(2026, 5, 1), to=date(2026, 5, 1))
    sums = {
        item["product"]: (len(item["values"]), str(sum(Decimal(each["value"]) for each in item["values"])))
        for item in items
    }
    assert sums == {"PS15": (96, "2.436"), "CPS15": (96, "2.406464"), "SHA15": (96, "0.029536")}
    (packed := tmp_path / "values.xml.gz").write_bytes(gzip.compress(file.read_bytes()))
    status, out, _ = await run_command("read", packed)
    assert (status, sorted(json.loads(out)["items"], key=lambda each: each["product"])) == (0, items)

"""Orders from model to XML and back, and what ISOT sends."""

from datetime import UTC, date, datetime
from decimal import Decimal
from uuid import uuid4

import pytest
from hypothesis import given
from hypothesis import strategies as st
from lxml import etree

from gateway import isot
from gateway.cli.commands.read import read_document
from gateway.engine.operation import Draft
from gateway.isot.orders import documents as order_documents
from gateway.isot.orders.models import Bid, Block, OrderRequest
from gateway.market import days, jsontext
from gateway.sandbox import contracts
from gateway.soap import xml
from tests.support.world import MAIN, REFERENCE

DAYS = st.dates(date(2020, 1, 1), date(2040, 12, 31)) | st.sampled_from([date(2027, 3, 28), date(2027, 10, 31)])
DAY = date(2026, 5, 1)
ORDERS = isot.SYSTEM.contracts()["Orders"]


def through_xml(system, service, contract, method, write):
    element = xml.parse(
        xml.serialize(contract.write(method, write(Draft(MAIN, uuid4(), datetime.now(UTC), {}, contract))))
    )
    contracts.load(system, service).schema.assertValid(element)
    return element[0]


@st.composite
def orders(draw):
    day, resolution = draw(DAYS), draw(st.sampled_from(["PT15M", "PT60M"]))
    periods = st.lists(
        st.integers(1, len(days.periods(day, days.MINUTES[resolution]))), min_size=1, max_size=4, unique=True
    )
    amounts = st.decimals("0.1", 9999, places=1), st.decimals(-500, 4000, places=2)
    blocks = [
        Block(
            periods=[
                Bid(period=n, quantity=draw(amounts[0]), price=draw(amounts[1]), divisible=draw(st.booleans()))
                for n in sorted(draw(periods))
            ]
        )
        for _ in range(draw(st.integers(1, 25)))
    ]
    side = draw(st.sampled_from(["buy", "sell"]))
    return OrderRequest(day=day, side=side, resolution=resolution, time_divisible=draw(st.booleans()), blocks=blocks)


@given(orders())
def test_an_order_comes_back_from_its_xml(order):
    document = through_xml("isot", "Orders", ORDERS, "Upload", lambda draft: order_documents.write_order(order, draft))
    trade = order_documents.read_trade(xml.child(document, "Trade"))
    assert all(
        getattr(trade, name) == getattr(order, name)
        for name in ("day", "side", "resolution", "time_divisible", "blocks")
    )


@pytest.mark.parametrize(("unit", "power", "energy"), [("MW", "10", "2.50"), ("MWH", "40", "10.00")])
def test_a_period_above_25_means_quarter_hours_and_the_unit_is_believed(unit, power, energy):
    profile = f'<ProfileData profile-role="SC19"><Data period="26" value="10" unit="{unit}"/></ProfileData>'
    found = read_document(
        f'<ISOTEDATA message-code="943"><Trade trade-day="2026-05-01">{profile}</Trade></ISOTEDATA>'.encode()
    ).data
    assert (found["resolution"], found["periods"][25]["bought"], found["bought_mwh"]) == (
        "PT15M",
        Decimal(power),
        Decimal(energy),
    )


@pytest.mark.parametrize("sign", ["", "-"])
def test_a_purchase_is_paid_for_whichever_sign_okte_gives_it(sign):
    profile = f'<ProfileData profile-role="SP02"><Data period="0" value="{sign}80.50" unit="EUR"/></ProfileData>'
    document = f'<ISOTEDATA message-code="963"><Trade trade-day="{DAY}">{profile}</Trade></ISOTEDATA>'
    assert read_document(document.encode()).data["daily"]["paid"] == Decimal("80.50")


def read(path):
    return jsontext.loads(jsontext.dumps(read_document((REFERENCE / path).read_bytes()).data))


@pytest.mark.reference
def test_read_gives_the_values_of_every_isot_example():
    fields = {
        "SC19": "bought",
        "SC20": "sold",
        "SP20": "price",
        "SP02": "paid",
        "SC02": "bought_mwh",
        "SP03": "received",
        "SC03": "sold_mwh",
    }
    files = sorted((REFERENCE / "isot-examples").glob("*.xml"))
    assert len(files) == 18
    for file in files:
        root, found = etree.parse(file).getroot(), read(file)
        for reason in root.iter("{*}Reason"):
            assert [(each["code"], each["verdict"], each["trade_id"]) for each in found["reasons"]] == [
                ("0", "succeeded", reason.get("trade-id"))
            ]
        for trade in root.iter("{*}Trade"):
            assert (found.get("orders") or found.get("requests") or [found])[0]["day"] == trade.get("trade-day")
        for data in root.iter("{*}Data"):
            role, index = data.getparent().get("profile-role"), int(data.get("period")) - 1
            if role.startswith("B"):
                bid = found["orders"][0]["blocks"][0]["periods"][index]
                value = bid["quantity" if role == "BC01" else "price"]
                assert (bid["divisible"], found["orders"][0]["side"]) == (data.get("splitting") == "A", "sell")
            else:
                value = (found["periods"][index] if index >= 0 else found["daily"])[fields[role]]
            assert Decimal(value) == Decimal(data.get("value")), (file.name, role, index)
    assert read("isot-examples/943-isotedata.xml")["periods"][15]["price"] is None

"""ISOM 2.24, annexes 1, 3 and 4, and the reference of operations."""

import re

import pytest

from gateway.cli.commands.operations import reference
from gateway.cli.commands.read import read_document
from gateway.isom.edifact import aperak, code_lists, errors
from gateway.isom.points.models import Cancellation
from gateway.market.errors import Invalid
from gateway.market.types import validated
from gateway.soap import xml
from tests.support.world import MAIN, POINT, ROOT, SHARED


def reasons(code, text):
    note = f"<FTX><FREE_TEXT_VALUE_CODE>{code}</FREE_TEXT_VALUE_CODE><FREE_TEXT_1>{text}</FREE_TEXT_1></FTX>"
    document = f"<APERAK><BGM><DOCUMENTFUNC>27</DOCUMENTFUNC></BGM><ERC>{note}</ERC></APERAK>"
    return aperak.read(xml.parse(document.encode())).reasons


@pytest.mark.parametrize(
    ("code", "text", "english"),
    [
        ("222", "Neplatný typ paliva", "The fuel"),
        ("222", "OOM nexistuje", "The point does not exist, or"),
        ("6", "x", "OKTE does not know"),
        ("777", "Nový kód", "Nový kód"),
    ],
)
def test_a_code_has_its_english_text_beside_oktes_own(code, text, english):
    (reason,) = reasons(code, text)
    assert reason.text.startswith(english) and reason.okte_text == text


@pytest.mark.reference
def test_the_tables_hold_every_code_of_the_annexes():
    _, annex_1, _, fuels, technologies = re.split(
        r"^Príloha \d ", (SHARED / "specs/isom-metering.txt").read_text(), flags=re.M
    )
    assert set(re.findall(r"^\s*(\d{3})(?=\s)", annex_1, re.M)) == errors.TEXTS.keys()
    assert set(re.findall(r"(F\d{8}|\b1\d\d)$", fuels, re.M)) == code_lists.FUELS | code_lists.OLD_FUELS
    assert set(re.findall(r"[TQ]\d{6}", technologies)) == code_lists.TECHNOLOGIES


def test_the_reference_of_operations_is_current():
    page = (ROOT / "docs/operations.md").read_text()
    assert page == reference(), "Run: okte-gateway operations --markdown > docs/operations.md"


def segment(name, inner="", **fields):
    return f"<{name}>{''.join(f'<{key}>{value}</{key}>' for key, value in fields.items())}{inner}</{name}>"


@pytest.mark.parametrize(("qualifier", "id"), [("PLACE_QUALIFIER", "PLACE_ID"), ("ACTION", "PARTNER")])
def test_an_invoices_supplier_is_read_in_either_spelling(qualifier, id):
    parts = [
        segment("BGM", NAME="761"),
        *(segment("DTM", DATUMQUALIFIER=code, DATUM="20250401") for code in ("167", "168")),
        segment("RFF", REFERENCEQUALIFIER="IVO", REFERENCENUMBER="1"),
        segment("LIN", segment("NAD", **{qualifier: "DDQ", id: MAIN}), ITEM_NUMBER="DPOD"),
        segment("MOA", MONETARY_AMOUNT_TYPE="79", MONETARY_AMOUNT_VALUE="0"),
    ]
    assert read_document(segment("INVOIC", "".join(parts)).encode()).data["items"][0].supplier == MAIN


def test_read_says_that_a_listing_has_more_pages():
    pages = [segment("RFF", REFERENCEQUALIFIER=code, REFERENCENUMBER=n) for code, n in (("ARO", 1), ("UAR", 3))]
    document = segment("UTILMD", segment("BGM", NAME="703") + "".join(pages))
    assert read_document(document.encode()).warnings == ["This is page 1 of 3."]


def test_a_text_that_is_too_long_is_counted_in_characters():
    with pytest.raises(Invalid, match=r"at most 512 characters, not 513"):
        validated(Cancellation, {"point": POINT, "document_number": "1", "remark": "x" * 513})

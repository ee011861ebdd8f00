"""ISOM 2.24, annexes 1, 3 and 4, and the reference of operations."""

import re

import pytest

from gateway.cli.operations import reference
from gateway.isom.edifact import aperak, code_lists, errors
from gateway.soap import xml
from tests.world import ROOT, SHARED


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
    assert reason["text"].startswith(english) and reason["okte_text"] == text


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

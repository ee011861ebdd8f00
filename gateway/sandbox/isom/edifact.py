"""Writing ISOM's messages, and checking what all that come in have in common."""

import secrets
from collections.abc import Sequence
from datetime import date, datetime

from lxml import etree
from lxml.builder import E

from gateway.sandbox import market, wire
from gateway.sandbox.wire import Element, Request

_TEXTS = {
    "000": "Formálna kontrola prebehla.",
    "001": "Spracované.",
    "004": "Interval merania je v budúcnosti alebo nesprávny.",
    "006": "OOM nie je evidované.",
    "011": "Počet periód nezodpovedá dňu.",
    "017": "Jednotka nie je platná.",
    "020": "Hodnoty sú mimo povoleného rozsahu.",
    "042": "Také meranie nie je evidované.",
    "036": "Také OOM v systéme nie je.",
    "040": "Takú správu systém nemá.",
    "041": "Správu nemožno stornovať.",
    "045": "Za toto obdobie agregáty nie sú.",
    "095": "Práve prebieha publikovanie.",
    "222": "OOM neexistuje alebo neplatí.",
    "998": "Prístup nie je povolený.",
    "999": "Iná chyba.",
}


def segment(name: str, /, *nested: Element, **fields: object) -> Element:
    """Makes a segment with its fields, followed by its nested segments."""
    return E(name, *(E(field, str(value)) for field, value in fields.items()), *nested)


def dtm(qualifier: str, moment: datetime, format: str = "203") -> Element:
    """Makes a DTM segment with a local time. Format 303 adds the zone."""
    stamp = moment.astimezone(market.LOCAL).strftime("%Y%m%d%H%M%Z" if format == "303" else "%Y%m%d%H%M")
    return segment("DTM", DATUMQUALIFIER=qualifier, DATUM=stamp, FORMAT=format)


def nad(action: str, partner: str, *nested: Element) -> Element:
    """Makes a NAD segment, which names a party by its EIC."""
    return segment("NAD", *nested, ACTION=action, PARTNER=partner, CODELISTAGENCY="305")


def day(qualifier: str, on: date) -> Element:
    """Makes a DTM segment with a date."""
    return segment("DTM", DATUMQUALIFIER=qualifier, DATUM=f"{on:%Y%m%d}", FORMAT="102")


def rff(qualifier: str, number: object) -> Element:
    """Makes an RFF segment, which holds a reference."""
    return segment("RFF", REFERENCEQUALIFIER=qualifier, REFERENCENUMBER=number)


def loc(qualifier: str, place: str, *nested: Element, agency: str = "305") -> Element:
    """Makes a LOC segment, which names a point, a grid or a balance group."""
    return segment("LOC", *nested, PLACE_QUALIFIER=qualifier, PLACE_ID=place, CODE_LIST_RESPONSIBLE_AGENCY=agency)


def cci(id: str, coded: str = "", value: str = "") -> Element:
    """Makes a CCI segment, which gives a characteristic as a code, a value or both."""
    given = {"CHARACTERISTIC_VALUE_CODED": coded, "AGENCY": "SKE", "CHARACTERISTIC_VALUE": value}
    choice = segment("CAV", **{name: text for name, text in given.items() if text})
    return segment("CCI", choice, CHARACTERISTIC_ID=id, CODE_LIST_RESPONSIBLE_AGENCY="SKE")


def count_segments(document: Element) -> int:
    """Counts a message's segments at every depth, as UNT states them."""
    return sum(1 for element in document.iterdescendants("*") if len(element))


def message(
    namespace: str,
    family: str,
    number: str,
    receiver: str,
    *body: Element,
    function: str = "9",
    answers: str = "",
    head: Sequence[Element] = (),
) -> Element:
    """Makes a message from OKTE, with header and trailer. `answers` is the document number that it replies to."""
    reference = secrets.token_hex(7).upper()
    document = etree.Element(f"{{{namespace}}}{family}", nsmap={"ns": namespace})
    release = {"UTILMD": "01C", "INVOIC": "93A"}.get(family, "96A")
    document.extend(
        [
            segment(
                "UNH",
                REFERENCENUMBER=reference,
                IDENTIFIER=family,
                VERSIONNUMBER="D",
                RELEASENUMBER=release,
                CONTROLAGENCY="UN",
                ASSOCCODE="E4SK40",
                ACCESSREF=answers.rpartition(".")[2] or reference,
            ),
            segment(
                "BGM",
                NAME=number,
                CODELISTAGENCY="260" if family == "APERAK" else "SKE",
                DOCUMENTNUMBER=f"{wire.OKTE}.{reference}",
                DOCUMENTFUNC=function,
                RESPONSETYPE="NA",
            ),
            dtm("137", wire.now()),
            *([rff("ACW", answers)] if answers else []),
            *head,
            nad("MS", wire.OKTE),
            nad("MR", receiver),
            *body,
        ]
    )
    document.append(segment("UNT", NUMSEG=count_segments(document) + 1, REFNUM=reference))
    return document


def aperak(namespace: str, request: Request, code: str, point: str = "", detail: str = "") -> Element:
    """Makes the verdict on a request. Code 000 means received, 001 processed, and any other refused."""
    function = {"000": "12", "001": "29"}.get(code, "27")
    note = segment(
        "FTX",
        TEXT_SUBJECT_QUALIFIER="ACD",
        FREE_TEXT_CODE="3",
        FREE_TEXT_VALUE_CODE=code,
        CODE_LIST_ID="OER",
        CODELISTAGENCY="SKE",
        FREE_TEXT_1=f"{_TEXTS.get(code, _TEXTS['999'])} {detail}".strip(),
    )
    about = [rff("Z07", point)] if point else []
    result = segment("ERC", note, *about, ERROR_ID="ERROR" if function == "27" else "OK", AGENCY="SKE")
    return message(
        namespace,
        "APERAK",
        "799",
        request.eic,
        result,
        function=function,
        answers=wire.text(request.content, "*/BGM/DOCUMENTNUMBER"),
    )


def find(parent: Element, path: str, qualifier: str, code: str, field: str) -> str:
    """Returns a field of the first segment at `path` whose `qualifier` is `code`, or an empty text."""
    return next(
        (wire.text(element, field) for element in wire.every(parent, path) if wire.text(element, qualifier) == code), ""
    )


def formal_problem(request: Request, *numbers: str) -> str | None:
    """Says what is wrong with a request's header or trailer, if anything. `numbers` are the types allowed."""
    (document,) = wire.every(request.content, "*")
    reference = wire.text(document, "UNH/REFERENCENUMBER")
    checks = {
        "BGM/NAME": wire.text(document, "BGM/NAME") in numbers,
        "BGM/DOCUMENTNUMBER": wire.text(document, "BGM/DOCUMENTNUMBER") == f"{request.eic}.{reference}",
        "NAD MS": find(document, "NAD", "ACTION", "MS", "PARTNER") == request.eic,
        "NAD MR": find(document, "NAD", "ACTION", "MR", "PARTNER") == wire.OKTE,
        "UNT/NUMSEG": int(wire.text(document, "UNT/NUMSEG")) == count_segments(document),
        "UNT/REFNUM": wire.text(document, "UNT/REFNUM") == reference,
    }
    return next((f"Sandbox: {name} is wrong." for name, holds in checks.items() if not holds), None)


def with_origin(document: Element, stored_at: datetime, reporter: str) -> Element:
    """Adds the two segments that only 795 and 796 have. The first one's table says format 102 beside a time of day."""
    stored = dtm("121", stored_at)
    wire.every(stored, "FORMAT")[0].text = "102"
    wire.every(document, "DTM")[0].addnext(stored)
    wire.every(document, "UNS")[0].addprevious(nad("TF", reporter))
    wire.every(document, "UNT/NUMSEG")[0].text = str(count_segments(document))
    return document

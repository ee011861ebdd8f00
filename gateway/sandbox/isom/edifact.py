"""Writing ISOM's messages, and checking what all that come in have in common."""

import secrets
from datetime import datetime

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
    "998": "Prístup nie je povolený.",
    "999": "Iná chyba.",
}


def segment(name: str, *nested: Element, **fields: object) -> Element:
    return E(name, *(E(field, str(value)) for field, value in fields.items()), *nested)


def dtm(qualifier: str, moment: datetime, format: str = "203") -> Element:
    stamp = moment.astimezone(market.LOCAL).strftime("%Y%m%d%H%M%Z" if format == "303" else "%Y%m%d%H%M")
    return segment("DTM", DATUMQUALIFIER=qualifier, DATUM=stamp, FORMAT=format)


def nad(action: str, partner: str, *nested: Element) -> Element:
    return segment("NAD", *nested, ACTION=action, PARTNER=partner, CODELISTAGENCY="305")


def count_segments(document: Element) -> int:
    return sum(1 for each in document.iterdescendants("*") if len(each))


def message(
    namespace: str, family: str, number: str, receiver: str, *body: Element, function: str = "9", answers: str = ""
) -> Element:
    reference = secrets.token_hex(7).upper()
    document = etree.Element(f"{{{namespace}}}{family}", nsmap={"ns": namespace})
    release = "01C" if family == "UTILMD" else "96A"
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
            *([segment("RFF", REFERENCEQUALIFIER="ACW", REFERENCENUMBER=answers)] if answers else []),
            nad("MS", wire.OKTE),
            nad("MR", receiver),
            *body,
        ]
    )
    document.append(segment("UNT", NUMSEG=count_segments(document) + 1, REFNUM=reference))
    return document


def aperak(namespace: str, request: Request, code: str, point: str = "", detail: str = "") -> Element:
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
    about = [segment("RFF", REFERENCEQUALIFIER="Z07", REFERENCENUMBER=point)] if point else []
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
    return next((wire.text(each, field) for each in wire.every(parent, path) if wire.text(each, qualifier) == code), "")


def formal_problem(request: Request, *numbers: str) -> str | None:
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

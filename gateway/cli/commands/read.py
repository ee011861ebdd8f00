"""The `read` command, which prints an OKTE document as data."""

from codecs import BOM_UTF8
from enum import StrEnum
from pathlib import Path
from typing import Annotated

import typer

from gateway import app
from gateway.cli import common, output
from gateway.engine.system import Reading
from gateway.market.errors import Unreadable
from gateway.marketdata import readings as public_prices
from gateway.soap import replies, xml
from gateway.spreadsheets import tables


class Format(StrEnum):
    """The forms in which `read` prints a document."""

    json = "json"
    csv = "csv"


def read(
    file: Annotated[Path, typer.Argument(help="Bare or in its envelope, perhaps gzipped; - for standard input.")],
    format: Format = Format.json,
) -> None:
    """Print an OKTE document as data. Needs no configuration and no network."""
    reading = common.read_file(file, read_document, or_stdin=True)
    for warning in reading.warnings:
        typer.echo(f"warning: {output.printable(warning)}", err=True)
    if format is Format.json:
        output.data(reading.data)
    else:
        typer.echo(tables.to_csv(reading.table).encode(), nl=False)


def read_document(content: bytes) -> Reading:
    """Reads public prices, a SOAP fault, or all known documents in a file. Verdicts are left out beside data."""
    content = xml.unpacked(content)
    if content.removeprefix(BOM_UTF8).lstrip().startswith((b"[", b"{")):
        return public_prices.read(content)
    root = xml.parse_file(content)
    if fault := replies.read_fault(root.getroottree().getroot()):
        fields = {"code": fault.codes[-1], "text": fault.text}
        return Reading({"document": "fault", **fields}, tables.of_records([fields]))
    readers = {name: reader for system in app.SYSTEMS for name, reader in system.readers.items()}
    elements = list(root.iter(*(f"{{*}}{name}" for name in readers)))
    if not elements:
        raise Unreadable(f"it is a {xml.name(root)}, and the documents known are: {', '.join(readers)}")
    outermost = [element for element in elements if not set(element.iterancestors()) & set(elements)]
    readings = [readers[xml.name(element)](element) for element in outermost]
    warnings = [text for reading in readings for text in reading.warnings]
    first, *others = [reading for reading in readings if not reading.is_verdict] or readings
    table = list(first.table)
    for reading in others:
        has_same_header = reading.table[0] == first.table[0]
        table += reading.table[1:] if has_same_header else reading.table
    data = {"documents": [reading.data for reading in (first, *others)]} if others else first.data
    return Reading(data, table, warnings)

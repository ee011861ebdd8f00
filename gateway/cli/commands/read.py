from enum import StrEnum
from pathlib import Path
from typing import Annotated

import typer

from gateway import app
from gateway.cli import common, output
from gateway.engine.system import Reading
from gateway.market.errors import Unreadable
from gateway.soap import replies, xml
from gateway.spreadsheets import tables


class Format(StrEnum):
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
    root = xml.parse_file(content)
    if fault := replies.read_fault(root.getroottree().getroot()):
        said = {"code": fault.codes[-1], "text": fault.text}
        return Reading({"document": "fault", **said}, tables.of_records([said]))
    readers = {name: reader for system in app.SYSTEMS for name, reader in system.readers.items()}
    found = list(root.iter(*(f"{{*}}{name}" for name in readers)))
    if not found:
        raise Unreadable(f"it is a {xml.name(root)}, and the documents known are: {', '.join(readers)}")
    readings = [readers[xml.name(each)](each) for each in found if not set(each.iterancestors()) & set(found)]
    warnings = [text for each in readings for text in each.warnings]
    main = [each for each in readings if not each.is_verdict] or readings
    table = [row for each in main for row in each.table[each is not main[0] and each.table[0] == main[0].table[0] :]]
    return Reading(main[0].data if len(main) == 1 else {"documents": [each.data for each in main]}, table, warnings)

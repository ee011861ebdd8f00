"""What the routes share that take CSV or XLSX."""

import json
from collections.abc import Collection

import zstandard

from gateway.market.errors import Fault, refuse
from gateway.spreadsheets import tables
from gateway.spreadsheets.options import Source
from gateway.store.jobs.files import SentFile
from gateway.web import headers, media
from gateway.web.requests import Query, Request

_LONGEST_HEADER = 3000  # characters. Proxies allow 4 KiB for all of an answer's headers


def is_sheet(request: Request[Query], body: bytes) -> bool:
    """Tells a sheet from JSON. Without a type that says which, as from curl, the body's first sign decides."""
    media_type = request.http.content_type
    if media_type in ("text/csv", tables.XLSX) or media_type.endswith("json"):
        return not media_type.endswith("json")
    return body.lstrip()[:1] not in (b"{", b"[", b"") and not body.startswith(b"\xef\xbb\xbf{")


def refuse_options(request: Request[Query], others: Collection[str]) -> None:
    """Refuses the parameters for a sheet beside a body that is none, where they would do nothing.

    One that has its default is let through, since a generated client sends every default.
    """
    fields = type(request.query).model_fields
    given = sorted(name for name, value in request.query if name not in others and value != fields[name].default)
    refuse(Fault((f"?{name}",), "goes only with CSV or XLSX") for name in given)


async def to_keep(request: Request[Query], sheet: bytes, others: Collection[str]) -> tuple[SentFile, bytes]:
    """Describes a sheet with the parameters that say how to read it, and packs it."""
    parameters = request.query.model_dump(mode="json", exclude=set(others), exclude_defaults=True)
    media_type = tables.XLSX if sheet.startswith(b"PK") else media.CSV
    sent = SentFile(media_type=media_type, size=len(sheet), parameters=parameters)
    return sent, await request.in_thread(zstandard.compress, sheet)


def tell_source(request: Request[Query], source: Source) -> None:
    """Says in a header of the answer what was read. The notes are cut short where they do not fit."""
    shown = source.model_dump(mode="json") | {"sheet": source.sheet and source.sheet[:200], "range": source.range[:200]}
    notes = source.notes[:50]
    while len(text := json.dumps(shown | {"notes": notes})) > _LONGEST_HEADER and len(notes) > 1:
        notes = [*notes[:-2], "And more."]
    request.set_header(headers.SHEET_READ, text)

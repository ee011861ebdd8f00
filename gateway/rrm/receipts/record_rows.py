"""Reads a receipt's stored records as the rows of a table. They can be many, so this runs in a worker process."""

from typing import NamedTuple

import zstandard
from pydantic import TypeAdapter

from gateway.rrm.receipts.models import ReceiptRecord

_RECORDS = TypeAdapter(list[ReceiptRecord])


class RecordRow(NamedTuple):
    """A `ReceiptRecord`, with its details as one text."""

    record: str | None
    type: str | None
    status: str | None
    details: str


def unpack(packed: bytes | None) -> list[RecordRow]:
    """Returns all rows, in the receipt's order."""
    return [_row(record) for record in _records(packed)]


def faulty_first(packed: bytes | None, start: int, count: int) -> list[RecordRow]:
    """Returns some rows of a list that begins with the records that were not accepted."""
    ordered = sorted(_records(packed), key=lambda record: record.is_accepted)
    return [_row(record) for record in ordered[start : start + count]]


def _records(packed: bytes | None) -> list[ReceiptRecord]:
    return _RECORDS.validate_json(zstandard.decompress(packed)) if packed else []


def _row(record: ReceiptRecord) -> RecordRow:
    return RecordRow(record.record, record.type, record.status, " ".join(record.details.values()))

"""Tables as CSV, XLSX or Parquet, written to a temporary file before the first byte is sent.

The answer then states its length. That is the only proof of a whole body that HTTP/1.0 has, and many proxies speak it.
A failure on the way is still an error status.
"""

import errno
import tempfile
from collections.abc import AsyncIterator, Iterable, Iterator, Mapping, Sequence
from contextlib import closing, contextmanager
from pathlib import Path
from typing import IO, Any, Protocol

import structlog
import zstandard

from gateway.spreadsheets import parquet, tables
from gateway.web import media
from gateway.web.problems import Problem

log = structlog.get_logger()

Rows = Iterable[Sequence[Any]]
Chunks = AsyncIterator[Rows]

_PIECE = 2**18  # bytes


class Export(Protocol):
    """A table on its way to a client. `add`, `finish` and the steps of `pieces` block."""

    content_type: str

    def add(self, rows: Rows) -> None:
        """Adds rows."""

    def finish(self) -> int:
        """Ends the table, and returns its length in bytes."""

    def pieces(self) -> Iterator[bytes]:
        """Gives the finished table's bytes."""


class _Csv:
    content_type = f"{media.CSV}; charset=utf-8"

    def __init__(self, file: IO[bytes]) -> None:
        self._file, self._length = file, 0
        self._packer = zstandard.ZstdCompressor(level=1).compressobj()  # a container's /tmp may be memory

    def add(self, rows: Rows) -> None:
        text = tables.to_csv(rows).encode()
        self._length += len(text)
        self._file.write(self._packer.compress(text))

    def finish(self) -> int:
        self._file.write(self._packer.flush())
        self._file.seek(0)
        return self._length

    def pieces(self) -> Iterator[bytes]:
        return zstandard.ZstdDecompressor().read_to_iter(self._file, write_size=_PIECE)


class _Xlsx:
    content_type = tables.XLSX
    _path: Path

    def __init__(self, book: tables.XlsxFile) -> None:
        self._book, self._rows = book, -1  # the header is not counted

    def add(self, rows: Rows) -> None:
        rows = list(rows)
        self._rows += len(rows)
        check_fits_sheet(self._rows)
        self._book.add(rows)

    def finish(self) -> int:
        self._path = self._book.finish()
        return self._path.stat().st_size

    def pieces(self) -> Iterator[bytes]:
        with self._path.open("rb") as file:
            while piece := file.read(_PIECE):
                yield piece


class _Parquet:
    content_type = parquet.MEDIA_TYPE

    def __init__(self, file: IO[bytes], types: Mapping[str, type]) -> None:
        self._file, self._types = file, types
        self._table: parquet.ParquetFile | None = None

    def add(self, rows: Rows) -> None:
        rows = iter(rows)
        self._table = self._table or parquet.ParquetFile(self._file, next(rows), self._types)
        try:
            self._table.add(rows)
        except parquet.NotExact as error:
            raise Problem(422, "too_many_digits", f"{error} Ask for CSV.") from None

    def finish(self) -> int:
        assert self._table
        self._table.finish()
        return self._file.tell()

    def pieces(self) -> Iterator[bytes]:
        self._file.seek(0)
        while piece := self._file.read(_PIECE):
            yield piece

    def close(self) -> None:
        if self._table:
            self._table.close()


def check_fits_sheet(rows: int) -> None:
    """Refuses more rows than one sheet holds under its header. A sum over the first of two sheets would look right."""
    if rows >= tables.SHEET_ROWS:
        detail = f"A sheet holds {tables.SHEET_ROWS - 1:,} rows, and this table has more. Ask for CSV, or for less."
        raise Problem(422, "too_many_rows", detail)


@contextmanager
def temporary(media_type: str, types: Mapping[str, type]) -> Iterator[Export]:
    """Opens an empty export, whose files are removed at the end of the block."""
    try:
        if media_type == tables.XLSX:
            with tables.XlsxFile() as book:
                yield _Xlsx(book)
        elif media_type == parquet.MEDIA_TYPE:
            if not parquet.is_available():
                advice = "Run `pip install '.[parquet]'` in the gateway's checkout, or ask for CSV."
                raise Problem(406, "not_acceptable", f"Parquet needs the package pyarrow. {advice}")
            with tempfile.TemporaryFile() as file, closing(_Parquet(file, types)) as export:
                yield export
        else:
            with tempfile.TemporaryFile() as file:
                yield _Csv(file)
    except OSError as error:
        if error.errno not in (errno.ENOSPC, errno.EDQUOT, errno.EFBIG):
            raise
        log.warning("no room for an export", folder=tempfile.gettempdir())
        detail = "The gateway's temporary folder has no room for this table. Ask for less, or give TMPDIR more space."
        raise Problem(507, "no_room", detail) from None

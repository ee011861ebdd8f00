"""Writes rows as Parquet, with typed columns and exact decimals. It needs pyarrow, which is an optional extra."""

import importlib.util
from collections.abc import Iterable, Mapping, Sequence
from datetime import date, datetime
from decimal import Decimal
from typing import IO, Any

MEDIA_TYPE = "application/vnd.apache.parquet"

_DIGITS, _PLACES = 38, 18  # the widest decimal that every reader takes
_ROWS_PER_GROUP = 50_000


class NotExact(ValueError):
    """A number does not fit a column of decimals, and is not rounded to make it."""


def is_available() -> bool:
    """Whether pyarrow is installed. It is not imported until it is needed, since that is slow."""
    return importlib.util.find_spec("pyarrow") is not None


class ParquetFile:
    """Writes a table piece by piece, in constant memory. All its methods block.

    `types` gives each column that is not text as int, Decimal, date or datetime.
    """

    def __init__(self, file: IO[bytes], header: Sequence[str], types: Mapping[str, type]) -> None:
        import pyarrow.parquet

        self._arrow = pyarrow
        as_arrow = {
            str: pyarrow.string(),
            int: pyarrow.int64(),
            Decimal: pyarrow.decimal128(_DIGITS, _PLACES),
            date: pyarrow.date32(),
            datetime: pyarrow.timestamp("us", tz="UTC"),
        }
        self._schema = pyarrow.schema([(name, as_arrow[types.get(name, str)]) for name in header])
        self._writer = pyarrow.parquet.ParquetWriter(file, self._schema)
        self._batches: list[Any] = []

    def add(self, rows: Iterable[Sequence[Any]]) -> None:
        """Appends rows. Raises NotExact."""
        if not (columns := list(zip(*rows, strict=True))):
            return
        try:
            self._batches.append(self._arrow.record_batch(columns, schema=self._schema))
        except self._arrow.ArrowInvalid:
            limits = f"{_DIGITS - _PLACES} digits before the point and {_PLACES} after it"
            raise NotExact(f"Parquet is written with {limits}, and this table has a number with more.") from None
        if sum(map(len, self._batches)) >= _ROWS_PER_GROUP:
            self._write_group()

    def finish(self) -> None:
        """Writes the rest and the footer, and leaves the file open."""
        self._write_group()
        self.close()

    def close(self) -> None:
        """Lets go of the file. Call it before that is closed, also after a failure."""
        self._writer.close()

    def _write_group(self) -> None:
        if self._batches:
            batches, self._batches = self._batches, []
            self._writer.write_table(self._arrow.Table.from_batches(batches))

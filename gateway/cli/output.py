"""Printing data, and tables for people."""

import re
import shutil
import sys
from collections.abc import Iterable, Sequence
from datetime import datetime
from typing import Any

import typer
from rich.console import Console
from rich.table import Table
from rich.text import Text

from gateway.market import days, jsontext


def data(value: Any) -> None:
    """Prints a value as indented JSON."""
    typer.echo(jsontext.dumps(value, indent=2))


def printable(value: object) -> str:
    """Returns a value's text without control characters, so that others' text cannot steer the terminal."""
    return re.sub(r"[\x00-\x1f\x7f-\x9f]", " ", "" if value is None else str(value))


def table(header: Sequence[str], rows: Iterable[Sequence[object]], *, right: Sequence[str] = ()) -> None:
    """Prints rows under a header, in aligned columns. Those that `right` names hold figures."""
    shown = Table(box=None, pad_edge=False)
    for title in header:
        shown.add_column(title, overflow="fold", justify="right" if title in right else "left")
    for row in rows:
        shown.add_row(*(Text(printable(cell)) for cell in row))
    Console(width=shutil.get_terminal_size().columns if sys.stdout.isatty() else 400).print(shown)


def local(instant: str | None) -> str:
    """Writes an instant from the API in Slovak time, or nothing for None."""
    return days.local_text(datetime.fromisoformat(instant)) if instant else ""


def span(period: days.Period) -> tuple[str, str]:
    """Writes a period's start and end in local time and in UTC."""
    return days.span_text(period), f"{period.start:%H:%MZ}-{period.end:%H:%MZ}"

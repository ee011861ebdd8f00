"""What commands share: their arguments, and how they end."""

import asyncio
import signal
import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from datetime import date
from pathlib import Path
from typing import Annotated, Any, NoReturn, TypeVar

import typer

from gateway.cli import output
from gateway.market.errors import Invalid, Unreadable
from gateway.market.types import parse_day
from gateway.store.database import DatabaseAway
from gateway.store.schema import DatabaseProblem, WrongDatabase

T = TypeVar("T")

FAILED, WRONG_USAGE = 1, 2
DEFAULT_CONFIG = Path("gateway.toml")
_MOST_FAULTS_SHOWN = 20

ConfigFile = Annotated[
    Path, typer.Option("--config", "-c", envvar="OKTE_GATEWAY_CONFIG", help="The configuration file.")
]
AsJson = Annotated[bool, typer.Option("--json", help="Print JSON.")]
AllToFile = Annotated[Path | None, typer.Option("--output", "-o", help="Write them all to a .csv or .xlsx file.")]
Refresh = Annotated[bool, typer.Option("--refresh", help="Ask OKTE first.")]


def _day(text: str) -> date:
    try:
        return parse_day(text)
    except ValueError as error:
        raise typer.BadParameter(str(error)) from None


def day_option(name: str, help: str) -> Any:
    """Declares an option that takes a day."""
    return typer.Option(name, parser=_day, metavar="DAY", help=help)


Day = Annotated[date, typer.Argument(parser=_day, metavar="DAY", help="The delivery day, as YYYY-MM-DD.")]
OptionalDay = Annotated[date | None, typer.Argument(parser=_day, metavar="[DAY]", help="As YYYY-MM-DD.")]
DayOption = Annotated[
    date | None, typer.Option("--day", parser=_day, metavar="DAY", help="Where the file has no such column.")
]
FirstDay = Annotated[
    date | None, typer.Option("--from", parser=_day, metavar="DAY", help="The first day, as YYYY-MM-DD.")
]
LastDay = Annotated[date | None, typer.Option("--to", parser=_day, metavar="DAY", help="The last day.")]


def fail(message: str, status: int = FAILED) -> NoReturn:
    """Prints a message to stderr, and ends the command with `status`."""
    typer.echo(message, err=True)
    raise typer.Exit(status)


@contextmanager
def explained() -> Iterator[None]:
    """Ends the command with a message where the cause is the user's to mend."""
    try:
        yield
    except Invalid as error:
        fail("\n".join(map(str, error.faults)), WRONG_USAGE)
    except DatabaseProblem as error:
        fail(str(error), WRONG_USAGE if isinstance(error, WrongDatabase) else FAILED)
    except DatabaseAway as error:
        fail(f"The connection to the database was lost: {error}")


def read_file(file: Path, read: Callable[[bytes], T], *, or_stdin: bool = False) -> T:
    """Passes a file's content to `read`, and ends the command with the cause if that fails."""
    try:
        return read(sys.stdin.buffer.read() if str(file) == "-" and or_stdin else file.read_bytes())
    except OSError as error:
        fail(f"Cannot open {file}: {error.strerror}.", WRONG_USAGE)
    except Unreadable as error:
        fail(f"Cannot read {file}: {output.printable(error)}.")
    except Invalid as error:
        lines = [f"  {output.printable(fault)}" for fault in error.faults[:_MOST_FAULTS_SHOWN]]
        more = len(error.faults) - len(lines)
        fail("\n".join([f"{file} is refused:", *lines, *([f"  and {more} more"] if more else [])]))


def stop_signal() -> asyncio.Event:
    """Returns an event that SIGTERM and SIGINT set."""
    stop = asyncio.Event()
    for number in (signal.SIGTERM, signal.SIGINT):
        asyncio.get_running_loop().add_signal_handler(number, stop.set)
    return stop

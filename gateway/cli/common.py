"""What commands share: the configuration option, errors, logs and signals."""

import asyncio
import logging
import signal
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Annotated, Any, NoReturn, TextIO

import structlog
import typer

from gateway.market.errors import Invalid
from gateway.store.schema import DatabaseProblem, WrongDatabase

FAILED, WRONG_USAGE = 1, 2
DEFAULT_CONFIG = Path("gateway.toml")

ConfigFile = Annotated[
    Path, typer.Option("--config", "-c", envvar="OKTE_GATEWAY_CONFIG", help="The configuration file.")
]
AsJson = Annotated[bool, typer.Option("--json", help="Print JSON.")]


def fail(message: str, status: int = FAILED) -> NoReturn:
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


def start_logging(stream: TextIO | None = None) -> None:
    """JSON unless on a terminal. Libraries log through the same handler."""
    stream = stream or sys.stderr
    stamps: list[Any] = [
        structlog.contextvars.merge_contextvars,
        structlog.stdlib.add_log_level,
        structlog.processors.TimeStamper(fmt="iso"),
        _without_request_bytes,
        structlog.processors.format_exc_info,
    ]
    readable = structlog.dev.ConsoleRenderer(exception_formatter=structlog.dev.plain_traceback)
    renderer: Any = readable if stream.isatty() else structlog.processors.JSONRenderer(ensure_ascii=False)
    handler = logging.StreamHandler(stream)
    handler.setFormatter(structlog.stdlib.ProcessorFormatter(processor=renderer, foreign_pre_chain=stamps))
    logging.basicConfig(handlers=[handler], level=logging.WARNING, force=True)
    logging.getLogger("gateway").setLevel(logging.INFO)
    structlog.configure(
        [*stamps, structlog.stdlib.ProcessorFormatter.wrap_for_formatter],
        logger_factory=structlog.stdlib.LoggerFactory(),
    )


def _without_request_bytes(_logger: Any, _method: str, entry: Any) -> Any:
    """aiohttp quotes a malformed header in its error, and that header can be a token."""
    if (record := entry.get("_record")) and record.name.startswith("aiohttp") and record.exc_info:
        del entry["exc_info"]
        entry["error"] = record.exc_info[0].__name__
    return entry


def stop_signal() -> asyncio.Event:
    stop = asyncio.Event()
    for number in (signal.SIGTERM, signal.SIGINT):
        asyncio.get_running_loop().add_signal_handler(number, stop.set)
    return stop

"""Where the log goes, and in what form."""

import logging
import sys
from typing import Any, TextIO

import structlog

from gateway.cli.log_repeats import CountingHandler


def start(stream: TextIO | None = None) -> None:
    """Sends the log to a stream, as JSON unless that is a terminal. Libraries log through the same handler."""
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
    handler = CountingHandler(stream)
    handler.setFormatter(structlog.stdlib.ProcessorFormatter(processor=renderer, foreign_pre_chain=stamps))
    logging.basicConfig(handlers=[handler], level=logging.WARNING, force=True)
    logging.getLogger("gateway").setLevel(logging.INFO)
    structlog.configure(
        [*stamps, structlog.stdlib.ProcessorFormatter.wrap_for_formatter],
        logger_factory=structlog.stdlib.LoggerFactory(),
    )


def _without_request_bytes(_logger: Any, _method: str, entry: Any) -> Any:
    """Drops aiohttp's tracebacks, which quote a malformed header, and that header can be a token."""
    if (record := entry.get("_record")) and record.name.startswith("aiohttp") and record.exc_info:
        del entry["exc_info"]
        entry["error"] = record.exc_info[0].__name__
    return entry

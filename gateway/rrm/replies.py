"""Reads what all of RRM's replies share: their errors and their times."""

from contextlib import suppress
from datetime import datetime

from gateway.market.errors import Unreadable
from gateway.market.reasons import Reason, reason
from gateway.soap import xml

_MOST_ERRORS = 100
_LONGEST_ERROR = 1000


def read_errors(reply: xml.Element) -> list[str]:
    """Returns the texts under Errors, each on one line."""
    texts = (text for errors in reply.iter("{*}Errors") for text in errors.itertext())
    lines = (" ".join(text.split())[:_LONGEST_ERROR] for text in texts)
    return [line for line in lines if line][:_MOST_ERRORS]


def error_reasons(errors: list[str]) -> list[Reason]:
    """Returns OKTE's errors as a job's reasons."""
    return [reason("okte_error", text) for text in errors]


def read_time(text: str | None) -> datetime | None:
    """Reads an instant. One that cannot be read is None, so that it does not hide the id or the verdict beside it."""
    with suppress(Unreadable):
        instant = xml.instant(text or "")
        if instant.year in range(2000, 2100):
            return instant
    return None

"""How far this machine's clock is from another, leaving out the time that the asking took."""

from datetime import datetime, timedelta
from email.utils import parsedate_to_datetime

from gateway.soap.transport import Response


def ahead(asked_at: datetime, theirs: datetime, answered_at: datetime) -> float:
    """By at least how many seconds ours is ahead; negative if it is behind."""
    return (min(max(theirs, asked_at), answered_at) - theirs).total_seconds()


def ahead_of_reply(asked_at: datetime, response: Response) -> float | None:
    """None without a usable Date header."""
    try:
        stamped = parsedate_to_datetime(response.headers.get("Date", ""))
        return ahead(asked_at - timedelta(seconds=1), stamped, response.at)  # the header has whole seconds
    except (ValueError, TypeError, OverflowError):
        return None

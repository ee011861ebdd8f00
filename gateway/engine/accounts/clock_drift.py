"""Measures how far this machine's clock is from another, leaving out the time that the asking took."""

from datetime import datetime, timedelta

from gateway.soap.transport import Response


def ahead(asked_at: datetime, theirs: datetime, answered_at: datetime) -> float:
    """Returns by at least how many seconds ours is ahead. It is negative if ours is behind."""
    return (min(max(theirs, asked_at), answered_at) - theirs).total_seconds()


def ahead_of_reply(asked_at: datetime, response: Response) -> float | None:
    """Returns the same for a reply's Date header, which has whole seconds, or None without one."""
    return ahead(asked_at - timedelta(seconds=1), theirs, response.at) if (theirs := response.date) else None

"""What the routes for ISOT's publications share."""

from gateway.web.problems import Problem
from gateway.web.requests import Refreshable, Request


def not_published(request: Request[Refreshable], document: str, why: str = "") -> Problem:
    """Returns the 404 for a day's document that the gateway does not have."""
    hint = "" if request.query.refresh else " To ask OKTE now, add ?refresh=true."
    why = f" {why}" if why else ""
    return Problem(404, "not_published", f"Not published: OKTE has given no {document} for {request.day}.{why}{hint}")

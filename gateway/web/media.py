"""Chooses an answer's media type by the request's Accept header."""

import re
from collections.abc import Sequence
from typing import NamedTuple

from aiohttp import web

from gateway.spreadsheets.tables import XLSX
from gateway.web.problems import Problem

JSON, XML, CSV = "application/json", "application/xml", "text/csv"
BINARY = "application/octet-stream"  # a file of any type, which is all that generated clients can send
SHEETS = (CSV, XLSX)

_QUALITY = re.compile(r";\s*q\s*=\s*([01](?:\.[0-9]*)?|\.[0-9]+)")


class _Rank(NamedTuple):
    quality: float
    named: bool  # and not only covered by a wildcard
    place: int


def choose(request: web.Request, offered: Sequence[str]) -> str:
    """Picks the offered type that Accept rates highest, or refuses with a 406.

    The first is the route's usual answer, which a wildcard gets. Among types that are named alike the last wins, so
    that an app which adds CSV to its library's usual JSON gets CSV.
    """
    header = ",".join(request.headers.getall("Accept", ())).lower()
    qualities = {
        entry.partition(";")[0].strip(): float(given[1]) if (given := _QUALITY.search(entry)) else 1.0
        for entry in header.split(",")
        if entry.strip()
    } or {"*/*": 1.0}

    def rank(media_type: str) -> _Rank:
        place = offered.index(media_type)
        if media_type in qualities:
            return _Rank(qualities[media_type], True, place)
        return _Rank(qualities.get(f"{media_type.partition('/')[0]}/*", qualities.get("*/*", 0)), False, -place)

    best = max(offered, key=rank)
    if not rank(best).quality:
        raise Problem(406, "not_acceptable", f"Accept allows nothing that this route gives: {', '.join(offered)}.")
    return best

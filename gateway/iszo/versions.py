"""Giving a schedule its identification, its version, and its series their ids and versions."""

from collections.abc import Sequence
from decimal import Decimal

from gateway.iszo import documents
from gateway.iszo.models import NamedSeries, ScheduleDocument, ScheduleRequest
from gateway.iszo.records import Version
from gateway.market import days

LAST_VERSION = 999  # three characters


def held(versions: Sequence[Version]) -> dict[tuple[str, str], NamedSeries]:
    """By counterparty and side, the latest of each series that OKTE holds or may hold."""
    return {(each.counterparty, each.side): each for version in versions for each in version.standing()}


def next_document(request: ScheduleRequest, earlier: Sequence[Version]) -> ScheduleDocument:
    version = max((each.version for each in earlier), default=0) + 1
    known, sure = held(earlier), held([each for each in earlier if each.accepted])
    wanted = {(each.counterparty, str(each.side)): each.values for each in request.series}
    # OKTE refuses a version from which a series is missing (A52), so a dropped one goes as zeros.
    zeros = [Decimal(0)] * len(days.periods(request.day, 15))
    series = []
    for (counterparty, side), values in (dict.fromkeys(known, zeros) | wanted).items():
        before = known.get((counterparty, side))
        unchanged = before and before.values == values and sure.get((counterparty, side)) == before
        series.append(
            {
                "id": before.id if before else f"{side.upper()}_{counterparty}",
                "version": before.version if before and unchanged else version,
                "counterparty": counterparty,
                "side": side,
                "values": values,
            }
        )
    taken = [each.identification for each in earlier if each.verdict != "rejected"]
    return ScheduleDocument(
        day=request.day,
        process=request.process,
        identification=taken[-1] if taken else documents.identification(request.day, request.process),
        version=version,
        series=[NamedSeries.model_validate(each) for each in series],
    )

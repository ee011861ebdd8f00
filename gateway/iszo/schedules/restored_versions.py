"""Versions that a restore has lost. OKTE shows the last one's number and verdict, and not its values."""

from datetime import date

from gateway.engine.operation import Context
from gateway.entsoe.acknowledgement import Acknowledgement
from gateway.iszo.models import Process
from gateway.iszo.schedules import records, versions


async def learn(context: Context, day: date, book: str, process: Process, last: Acknowledgement) -> None:
    """Their numbers are not used again, and the values that we knew no longer count as held."""
    earlier = [each for each in await records.versions(context, day, book) if each.process in ("day-ahead", process)]
    known = max((each.version for each in earlier if each.process == process), default=0)
    if not last.identification or not last.version or last.version <= known:
        return
    verdicts: dict[int, str | None] = {last.version: last.verdict}
    if last.verdict == "rejected" and last.version - 1 > known:
        verdicts[last.version - 1] = None  # it may be in force
    for version, verdict in verdicts.items():
        unknown = [
            each.model_copy(update={"version": version, "values": [None] * len(each.values)})
            for each in versions.held(earlier).values()
        ]
        await records.add_forgotten(context, day, book, process, version, last.identification, unknown, verdict)

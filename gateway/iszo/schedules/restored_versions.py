"""Records the versions that a restore has lost. OKTE shows the last one's number and verdict, and not its values."""

from datetime import date

from gateway.engine.operation import Context
from gateway.entsoe.acknowledgement import Acknowledgement
from gateway.iszo.models import Process
from gateway.iszo.schedules import records, versions


async def learn(context: Context, day: date, book: str, process: Process, last: Acknowledgement) -> None:
    """Records what the last acknowledgement shows, so that no number is used again and no old value counts as held."""
    earlier = versions.basis(process, await records.decisive(context, day, book))
    known = max((sent.version for sent in earlier if sent.process == process), default=0)
    if not last.identification or not last.version or last.version <= known:
        return
    verdicts: dict[int, str | None] = {last.version: last.verdict}
    if last.verdict == "rejected" and last.version - 1 > known:
        verdicts[last.version - 1] = None  # it may be in force
    for version, verdict in verdicts.items():
        unknown = [
            series.model_copy(update={"version": version, "values": [None] * len(series.values)})
            for series in versions.held(earlier).values()
        ]
        await records.add_restored(context, day, book, process, version, last.identification, unknown, verdict)

"""ISOM's ProcessResults feed."""

from collections.abc import Mapping
from dataclasses import dataclass
from datetime import date, datetime, timedelta
from uuid import NAMESPACE_URL, uuid5

from lxml import etree
from lxml.builder import ElementMaker

from gateway.sandbox import market, wire
from gateway.sandbox.behaviour import Behaviour

_ATOM = "http://www.w3.org/2005/Atom"
_MARKS = "http://sfera.sk/xmtrade/isom/services/ProcessResults/2013/09"
_atom = ElementMaker(namespace=_ATOM, nsmap={None: _ATOM, "a": _MARKS})


@dataclass(frozen=True)
class Run:
    """One finished run of a process, for a range of trading days."""

    process: str
    first: date
    last: date
    at: datetime  # of its end
    succeeded: bool = True
    started_on: date | None = None  # the day whose page lists it, if that is not the day of its end


class Feed:
    """Publishes the announced runs, and a daily run for each day."""

    def __init__(self, behaviour: Behaviour) -> None:
        self._behaviour = behaviour
        self.runs: list[Run] = []

    def page(self, query: Mapping[str, str]) -> bytes:
        """Writes the Atom page of one day, with the newest entry first."""
        day = date.fromisoformat(query.get("Tradeday") or str(market.today()))
        runs = list(self.runs)
        if daily_at := self._behaviour.daily_run_at:
            yesterday = day - timedelta(days=1)
            runs.append(Run("791", yesterday, yesterday, datetime.combine(day, daily_at, market.LOCAL)))
        process = query.get("ProcesId") or query.get("Processid")
        shown = [
            run
            for run in runs
            if (run.started_on or run.at.astimezone(market.LOCAL).date()) == day
            and run.at <= wire.now()
            and process in (None, run.process)
        ]
        head = (
            _atom.title("Výsledky procesov"),
            _atom.id("urn:okte-gateway:sandbox"),
            _atom.updated(wire.utc_text(wire.now())),
        )
        return etree.tostring(_atom.feed(*head, *map(_entry, reversed(shown))), encoding="utf-8", xml_declaration=True)


def _entry(run: Run) -> wire.Element:
    id = uuid5(NAMESPACE_URL, repr(run))
    marks = {
        "processId": run.process,
        "processingId": id.int % 10**6,
        "tradeDayIntervalFrom": run.first,
        "tradeDayIntervalTo": run.last,
    }
    return _atom.entry(
        {f"{{{_MARKS}}}{name}": str(value) for name, value in marks.items()},
        _atom.id(id.urn),
        _atom.title(f"Proces {run.process}", type="text"),
        _atom.updated(run.at.astimezone(market.LOCAL).isoformat(timespec="seconds")),
        _atom.content(f"Výsledok procesu: {'Úspech' if run.succeeded else 'Neúspech'}", type="text"),
    )

"""Reads a file for each of several days. A day gets exactly what it would get if it were sent alone."""

from collections.abc import Callable, Hashable, Iterator, Sequence
from datetime import date
from typing import TypeVar

from gateway.market import days
from gateway.market.errors import Fault, Invalid
from gateway.spreadsheets.options import Source
from gateway.spreadsheets.sheets import refuse_some

T = TypeVar("T")


def read(wanted: Sequence[date], read_day: Callable[[date], tuple[T, Source]]) -> dict[date, tuple[T, Source]]:
    """Returns what a reader makes of the file for each day. Raises Invalid with the faults of all days."""
    readings, days_by_fault = dict[date, tuple[T, Source]](), dict[Fault, list[date]]()
    for day in wanted:
        try:
            readings[day] = read_day(day)
        except Invalid as error:
            if len(wanted) == 1:
                raise
            for fault in error.faults:
                days_by_fault.setdefault(fault, []).append(day)
    refuse_some(
        fault if len(its_days) == len(wanted) else _on_days(fault, its_days)
        for fault, its_days in days_by_fault.items()
    )

    days_by_cells = dict[Hashable, list[date]]()
    for day, (_, source) in readings.items():
        days_by_cells.setdefault(source.cells, []).append(day)
    refuse_some(fault for sharing in days_by_cells.values() for fault in _unequal_days(sharing))
    for first, *others in days_by_cells.values():
        for day in others:
            content, source = readings[day]
            notes = [*source.notes, f"These are the same cells as for {first}."]
            readings[day] = content, source.model_copy(update={"notes": notes})
    return readings


def _on_days(fault: Fault, its_days: list[date]) -> Fault:
    place = f"for {', '.join(map(str, its_days))}"
    return fault._replace(place=(", ".join([place, *map(str, fault.place)]),))


def _unequal_days(sharing: list[date]) -> Iterator[Fault]:
    """Faults a table that serves days of different lengths: from the change of clocks on, its hours would shift."""
    hours = {day: len(days.periods(day, 60)) for day in sharing}
    if len(set(hours.values())) > 1:
        for day in (day for day, count in hours.items() if count != 24):
            cause = f"{day} has {hours[day]} hours, and the same table is read for days of 24"
            yield Fault((), f"{cause}. Give that day rows or a sheet of its own, or send it by itself.")

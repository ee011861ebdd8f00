"""Works through a load piece by piece, so that no statement and no piece grows with the portfolio or the days."""

from collections import Counter, defaultdict
from collections.abc import AsyncIterator, Iterator, Sequence
from dataclasses import dataclass, field, replace
from datetime import date, datetime
from decimal import MAX_PREC, Decimal, localcontext
from typing import NamedTuple

from gateway.backoffice.load import records
from gateway.backoffice.load.models import Load, Selection
from gateway.backoffice.load.records import Count, Energy, Group
from gateway.isom.values.quarter_records import CONSUMPTION, MOST_QUARTERS, PRODUCTION
from gateway.market import days
from gateway.web.requests import Query, Request

_KEYS_LISTED = 10_000  # at once. Each listing costs a look at the whole portfolio
# The most of each in one statement.
_POINTS, _KEYS, _ITEMS = 3000, 100, 3000


class LoadPlace(NamedTuple):
    """An item's place in the order of a load."""

    key: str
    start: datetime


def place_of(item: Load) -> LoadPlace:
    """Returns where an item stands."""
    return LoadPlace(item.key or records.UNLABELLED, item.start)


async def pieces(request: Request[Query], selection: Selection, after: LoadPlace | None) -> AsyncIterator[list[Load]]:
    """Yields the items after a place, by key and then by time."""
    from_key = after.key if after else ""
    while True:
        async with request.transaction() as tx:
            groups = await records.groups(request.context(tx, "isom"), selection, from_key, _KEYS_LISTED + 1)
        listed = groups[:_KEYS_LISTED]
        if after and listed and listed[0].key == after.key:
            rest = replace(selection, first=max(selection.first, days.day_of(after.start)))
            async for items in _of_batch(request, rest, [listed.pop(0)]):
                yield [item for item in items if item.start > after.start]
        for batch in _batches(selection, listed):
            async for items in _of_batch(request, selection, batch):
                yield items
        if len(groups) <= _KEYS_LISTED:
            return
        from_key = groups[-1].key


def _batches(selection: Selection, groups: Sequence[Group]) -> Iterator[list[Group]]:
    """Puts as many small groups together as one statement should sum."""
    parts = (selection.last - selection.first).days // selection.days_per_part + 1
    most_keys = min(_ITEMS // (parts * MOST_QUARTERS // selection.quarters_per_slot), _KEYS)
    batch, points = list[Group](), 0
    for group in groups:
        if batch and (len(batch) >= most_keys or points + len(group.points) > _POINTS):
            yield batch
            batch, points = [], 0
        batch.append(group)
        points += len(group.points)
    if batch:
        yield batch


async def _of_batch(request: Request[Query], selection: Selection, batch: Sequence[Group]) -> AsyncIterator[list[Load]]:
    """Yields one group's items month by month. Those of several are few, and come together to be in order."""
    items = []
    for first, last in days.by_month(selection.first, selection.last):
        items += await _of_month(request, replace(selection, first=first, last=last), batch)
        if len(batch) == 1 or last == selection.last:
            yield sorted(items, key=place_of)
            items = []


async def _of_month(request: Request[Query], month: Selection, batch: Sequence[Group]) -> list[Load]:
    keys, tally = [group.key for group in batch], _Tally(month)
    points = list(dict.fromkeys(point for group in batch for point in group.points))
    for start in range(0, len(points), _POINTS):
        async with request.transaction() as tx:
            sums = await records.sums(request.context(tx, "isom"), month, keys, points[start : start + _POINTS])
        await request.in_thread(tally.add, *sums)
    return await request.in_thread(tally.items)


@dataclass
class _Sums:
    """The energy of one key in one slot."""

    kwh: dict[str, Decimal | None] = field(default_factory=dict)  # by product. None while its series have only gaps
    eur: Decimal | None = Decimal(0)  # None once a price is missing

    def add(self, energy: Energy) -> None:
        before = self.kwh.get(energy.product)
        self.kwh[energy.product] = before if energy.kwh is None else energy.kwh + (before or 0)
        sign = 1 if energy.product == PRODUCTION else -1
        self.eur = None if self.eur is None or energy.eur is None else self.eur + sign * energy.eur

    def figures(self) -> tuple[Decimal | None, Decimal | None, Decimal | None]:
        """Returns consumption, production and their worth. Only a product that no point has is zero."""
        if all(kwh is None for kwh in self.kwh.values()):
            return None, None, None
        return self.kwh.get(CONSUMPTION, Decimal(0)), self.kwh.get(PRODUCTION, Decimal(0)), self.eur


class _Tally:
    """Adds up the sums of different points within one month."""

    def __init__(self, month: Selection) -> None:
        self._month = month
        self._sums = defaultdict[tuple[str, date, int], _Sums](_Sums)
        self._points = Counter[tuple[str, date]]()
        self._missing = Counter[tuple[str, date, int | None]]()

    def add(self, energies: Sequence[Energy], counts: Sequence[Count]) -> None:
        with localcontext(prec=MAX_PREC):
            for energy in energies:
                self._sums[energy.key, energy.part, energy.slot].add(energy)
        for count in counts:
            self._points[count.key, count.part] += count.points
            self._missing[count.key, count.part, count.slot] += count.missing

    def items(self) -> list[Load]:
        items = []
        for (key, part), points in self._points.items():
            for slot, (start, end) in enumerate(self._slots(part)):
                consumption, production, eur = self._sums[key, part, slot].figures()
                item = Load(
                    key=None if key == records.UNLABELLED else key,
                    start=start,
                    end=end,
                    consumption_kwh=consumption,
                    production_kwh=production,
                    points=points,
                    points_missing=self._missing[key, part, None] + self._missing[key, part, slot],
                    day_ahead_eur=eur,
                )
                items.append(item)
        return items

    def _slots(self, part: date) -> list[tuple[datetime, datetime]]:
        month = self._month
        if month.quarters_per_slot < MOST_QUARTERS:
            return [(period.start, period.end) for period in days.periods(part, 15 * month.quarters_per_slot)]
        return [(days.bounds(part)[0], days.bounds(month.last if month.resolution == "P1M" else part)[1])]

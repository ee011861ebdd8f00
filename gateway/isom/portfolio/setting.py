"""Sets the points of a portfolio: all of them, some, or one."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from datetime import date
from itertools import islice, pairwise

from gateway.engine.operation import Context
from gateway.isom.portfolio import events, records, setting_records
from gateway.isom.portfolio.models import Holding, PortfolioChange, Terms, Turnover
from gateway.isom.portfolio.setting_records import Columns
from gateway.market import days, eic
from gateway.market.errors import Conflict, Fault
from gateway.market.types import validated
from gateway.spreadsheets.sheets import refuse_some

_MOST_WARNINGS = 50
_MOST_LABEL_NAMES = 100


@dataclass(frozen=True)
class Checked:
    """Holdings that do not contradict each other."""

    columns: Columns
    points: list[str]
    warnings: list[str]


def _faults(holdings: Sequence[Holding]) -> Iterator[Fault]:
    for holding in holdings:
        first, last = holding.days
        if last < first:
            yield Fault(("points",), f"{holding.point} ends on {last}, before it starts on {first}")
    for one, other in pairwise(holdings):
        if one.point == other.point and other.days[0] <= one.days[1] and dict(one) != dict(other):
            yield Fault(("points",), f"{one.point} is given twice for the same days")
    if len({name for holding in holdings for name in holding.labels}) > _MOST_LABEL_NAMES:
        yield Fault(("points",), f"have labels of more than {_MOST_LABEL_NAMES} names")


def _typos(points: Iterable[str]) -> Iterator[str]:
    """Warns of wrong check characters. Such points are taken, since only OKTE can say that it has no such point."""
    for point in points:
        try:
            eic.checked(point)
        except ValueError as error:
            yield f"{error}."


def checked(holdings: Iterable[Holding]) -> Checked:
    """Checks holdings against each other. Raises Invalid with every fault. Many take seconds."""
    ordered = sorted(holdings, key=lambda holding: (holding.point, holding.days))
    refuse_some(_faults(ordered))
    points = list(dict.fromkeys(holding.point for holding in ordered))
    return Checked(Columns.of(ordered), points, list(islice(_typos(points), _MOST_WARNINGS)))


def _refuse_mass_removal(removed: int, before: int) -> None:
    if 10 * removed > before:
        cause = f"This would remove {removed} of the {before} points that are set, which is over a tenth."
        raise Conflict("too_many_removed", f"{cause} Nothing was changed.")


async def set_points(
    context: Context, given: Checked, only: Sequence[str] | None, *, dry_run: bool, guarded: bool = False
) -> PortfolioChange:
    """Replaces all that is set, or what is set for `only` these points. `guarded` removes a tenth at most."""
    tx, name = context.db, context.participant_name
    await records.lock(context)
    change = await setting_records.difference(tx, name, given.columns, only)
    if guarded and change.removed:
        _refuse_mass_removal(len(change.removed), await setting_records.count(tx, name))
    if any(change) and not dry_run:
        async with events.announced(context, "api", days.day_of(await tx.now()), only=only):
            await setting_records.write(tx, name, given.columns, change)
    ended = [
        f"{point} is ours only until {last}, by OKTE's listing."
        for point, last in await setting_records.ended_by_okte(tx, name, given.columns, _MOST_WARNINGS)
    ]
    return PortfolioChange(
        **dict(Turnover.of(change.added, change.removed)),
        points=len(given.points),
        changed=len(change.changed),
        warnings=given.warnings + ended,
    )


async def set_point(context: Context, point: str, terms: Terms, *, dry_run: bool) -> PortfolioChange:
    """Changes the point's span that the terms are about, or adds one. What the terms leave out stays as it is."""
    await records.lock(context)
    holdings = await setting_records.of_point(context.db, context.participant_name, point)
    given = {name: getattr(terms, name) for name in terms.model_fields_set}
    if before := _span_to_change(holdings, terms):
        holdings.remove(before)
        kept = dict(before)
        if "metering" in given or given.get("interval", before.interval) != before.interval:  # one implies the other
            kept |= {"metering": None}
            if terms.metering:
                del kept["interval"]
    else:
        # Labelling a listed point must not make it ours for the time before the listing.
        spans = await records.page(context, points=[point], limit=1)
        kept = {"point": point, "first": spans[0].first if spans and spans[0].source == "okte" else None}
    holding = validated(Holding, kept | given)
    change = await set_points(context, checked([*holdings, holding]), [point], dry_run=dry_run)
    if not holding.last:
        return change
    kept_by = await still_ours(context, point, holding.last + days.ONE_DAY)
    return change.model_copy(update={"warnings": change.warnings + kept_by})


def _span_to_change(holdings: Sequence[Holding], terms: Terms) -> Holding | None:
    """Returns the first span that the days touch. Without `from` it is the last of those, or else the first of all."""
    first, last = terms.days
    touched = [holding for holding in holdings if holding.days[0] <= last and first <= holding.days[1]]
    if terms.first:
        return touched[0] if touched else None
    if touched:
        return touched[-1]
    return holdings[0] if holdings else None


async def still_ours(context: Context, point: str, day: date) -> list[str]:
    """Warns of another source that keeps a point on a day for which the user has ended or removed it."""
    sources = {span.source for span in await records.page(context, day, day, points=[point])}
    if "okte" in sources:
        return [f"{point} is still ours on {day}, since OKTE lists it."]
    if sources and point in context.participant.metering_points:
        return [f"{point} is still ours on {day}, since it is in the configuration's metering_points."]
    return []

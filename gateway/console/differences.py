"""Shows an order or a schedule that is not in force yet, beside what it would replace. differences.html lays it out."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from datetime import date
from decimal import Decimal
from itertools import islice, zip_longest

from gateway.backoffice.reason_words import periods_text
from gateway.console import charts, words
from gateway.console.charts import Chart, Line
from gateway.console.tables import Cell, Column, Figures, Prose, Table, Tag
from gateway.isot.orders import comparison as orders
from gateway.isot.orders.comparison import Comparison, Step
from gateway.isot.orders.models import SIDES, Order, Side
from gateway.iszo.schedules import comparison as schedules
from gateway.iszo.schedules.models import InForce, ScheduleRequest, Series, SeriesInForce
from gateway.market import days

MOST_PERIODS = 2000  # rows of a schedule's changes


@dataclass(frozen=True)
class OrderShown:
    """An order's totals, charts and bids. `changes` is None if there is no order to compare it with."""

    order: Order
    compared: Comparison
    totals: Table
    charts: list[Chart]
    bids: Table
    changes: Table | None


@dataclass(frozen=True)
class ScheduleShown:
    """A schedule's series and charts. `changes` has at most MOST_PERIODS of the `changed` values."""

    net_mwh: Decimal
    series: Table
    charts: list[Chart]
    changes: Table
    changed: int
    drops_series: bool


def of_order(day: date, side: Side, order: Order, compared: Comparison | None = None) -> OrderShown:
    """Shows an order, alone or with its comparison. Runs in a thread."""
    alone = orders.compare(day, order, None)
    compared = compared or alone
    return OrderShown(
        order=order,
        compared=compared,
        totals=_totals(compared),
        charts=_order_charts(day, side, alone, compared),
        bids=_bids("Bids", alone),
        changes=_bids("Periods that differ", compared) if compared.in_force else None,
    )


def _totals(compared: Comparison) -> Table:
    asked, before = compared.asked, compared.in_force
    rows: list[list[Cell]] = [["This order", asked.energy_mwh, asked.value_eur]]
    if before:
        rows.append(["In force", before.energy_mwh, before.value_eur])
        rows.append(["Difference", asked.energy_mwh - before.energy_mwh, asked.value_eur - before.value_eur])
    return Table("Totals", ["Order", Figures("MWh", 1), Figures("EUR at its limit prices", 2)], rows, current=0)


def _order_charts(day: date, side: Side, alone: Comparison, compared: Comparison) -> list[Chart]:
    """Draws both orders. Where the comparison names no change, the one in force bids the same."""
    grid = days.periods(day, days.MINUTES[compared.resolution])
    asked = [next((own.after for own in alone.changes if own.start <= period.start < own.end), []) for period in grid]
    drawn = {("This order", "ours"): asked}
    if compared.in_force:
        before = {change.period: change.before for change in compared.changes}
        drawn["In force", "other"] = [before.get(number, steps) for number, steps in enumerate(asked, 1)]
    quantities, prices = [], []
    for (name, style), periods in drawn.items():
        quantities.append(Line(name, style, charts.steps(grid, [orders.power(steps) for steps in periods])))
        prices.append(Line(name, style, charts.steps(grid, [steps[0].price if steps else None for steps in periods])))
    first_price = "Highest limit price" if side == "buy" else "Lowest limit price"
    return [
        charts.of_day("Quantity of all blocks", "MW", day, quantities),
        charts.of_day(first_price, "EUR/MWh", day, prices),
    ]


def _bids(label: str, compared: Comparison) -> Table:
    """Lists the periods that differ, with a row for each step of their curves."""
    sides = [" in force", " new"] if compared.in_force else [""]
    has_indivisible = any(not step.divisible for change in compared.changes for step in (*change.before, *change.after))
    columns: list[Column] = [Figures("Period"), "Time"]
    columns += [Figures(f"MW{side}", 1) for side in sides] + [Figures(f"EUR/MWh{side}", 2) for side in sides]
    columns += [f"Divisible{side}" for side in sides if has_indivisible]

    def figures(steps: Sequence[Step | None]) -> Iterator[Cell]:
        yield from (step.quantity if step else None for step in steps)
        yield from (step.price if step else None for step in steps)
        yield from (("yes" if step.divisible else "no") if step else None for step in steps if has_indivisible)

    rows: list[list[Cell]] = [
        [change.period, days.Period(change.period, change.start, change.end), *figures(pair[-len(sides) :])]
        for change in compared.changes
        for pair in zip_longest(change.before, change.after)
    ]
    return Table(label, columns, rows, empty="No bid differs." if compared.in_force else "It has no bids.")


def of_schedule(asked: ScheduleRequest, in_force: InForce | None, counterparties: Mapping[str, str]) -> ScheduleShown:
    """Shows a schedule, alone or beside the one in force. Runs in a thread."""
    grid, changes = days.periods(asked.day, 15), schedules.changes(asked, in_force)
    rows: Iterator[list[Cell]] = (
        [
            series_name(change.side, change.counterparty, counterparties),
            number,
            grid[number - 1],
            *([_known(change.before[number - 1])] if in_force else []),
            change.after[number - 1],
        ]
        for change in changes
        for number in change.periods
    )
    figures = [Figures("MW in force", 3), Figures("MW new", 3)] if in_force else [Figures("MW", 3)]
    return ScheduleShown(
        net_mwh=schedules.net_energy(asked.series),
        series=_series(asked, in_force, changes, counterparties),
        charts=[chart for side in SIDES if (chart := _side_chart(asked, in_force, side))],
        changes=Table(
            "Periods that differ" if in_force else "Values",
            [Prose("Series"), Figures("Period"), "Time", *figures],
            list(islice(rows, MOST_PERIODS)),
            empty="No value differs." if in_force else "All its values are zero.",
        ),
        changed=sum(len(change.periods) for change in changes),
        drops_series=any(change.is_dropped for change in changes),
    )


def _series(
    asked: ScheduleRequest,
    in_force: InForce | None,
    changes: Sequence[schedules.SeriesChange],
    counterparties: Mapping[str, str],
) -> Table:
    """Lists the file's series, and those that it leaves out."""
    changed = {(change.side, change.counterparty): change for change in changes}
    values = {pair: change.after for pair, change in changed.items()}
    values |= {(series.side, series.counterparty): series.values for series in asked.series}
    rows = []
    for pair, after in sorted(values.items()):
        row: list[Cell] = [series_name(*pair, counterparties), schedules.energy(after), max(after)]
        if in_force and (change := changed.get(pair)):
            note = Tag("not in the file", "bad") if change.is_dropped else Tag("new", "open") if change.is_new else None
            row += [_known(schedules.energy(change.before)), [note, periods_text(change.periods)]]
        elif in_force:
            row += [schedules.energy(after), "none"]
        rows.append(row)
    beside: list[Column] = [Figures("MWh in force", 3), Prose("Change")] if in_force else []
    return Table("Series", ["Series", Figures("MWh", 3), Figures("Peak MW", 3), *beside], rows, "It has no series.")


def _side_chart(asked: ScheduleRequest, in_force: InForce | None, side: Side) -> Chart | None:
    grid = days.periods(asked.day, 15)

    def total(all_series: Sequence[Series | SeriesInForce]) -> list[Decimal | None]:
        of_side = [series.values for series in all_series if series.side == side]
        periods = zip([Decimal(0)] * len(grid), *of_side, strict=True)
        return [None if None in values else sum(filter(None, values), Decimal(0)) for values in periods]

    lines = [Line("This schedule", "ours", charts.steps(grid, total(asked.series)))]
    if in_force:
        lines.append(Line("In force", "other", charts.steps(grid, total(in_force.series))))
    if not any(step.value for line in lines for step in line.steps):
        return None
    return charts.of_day("All purchases" if side == "buy" else "All sales", "MW", asked.day, lines)


def series_name(side: Side, counterparty: str, counterparties: Mapping[str, str]) -> str:
    """Names a series of a schedule."""
    return f"{'Buy from' if side == 'buy' else 'Sell to'} {words.party(counterparty, counterparties)}"


def _known(value: Decimal | None) -> Cell:
    return "unknown" if value is None else value

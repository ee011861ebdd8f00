"""Prints a schedule, and how it differs from the one in force, for a look before it is sent."""

from collections.abc import Mapping, Sequence
from decimal import Decimal

import typer

from gateway.cli import output
from gateway.iszo.schedules import comparison, rules
from gateway.iszo.schedules.models import InForce, ScheduleRequest
from gateway.market import days, decimals, eic


def show(request: ScheduleRequest, names: Mapping[str, str]) -> None:
    """Prints each series with its energy, and the day's balance. `names` has EICs by name."""
    grid, rows, net = days.periods(request.day, 15), [], comparison.net_energy(request.series)
    for series in request.series:
        active = [n for n, value in enumerate(series.values) if value]
        span = output.span(days.Period(0, grid[active[0]].start, grid[active[-1]].end)) if active else ("", "")
        periods = rules.ranges(n + 1 for n in active)
        rows.append(
            (
                series.side,
                eic.with_name(series.counterparty, names),
                _energy(series.values),
                decimals.plain(max(series.values)),
                *span,
                periods,
            )
        )
    output.table(("Side", "Counterparty", "MWh", "Peak MW", "Local", "UTC", "Periods"), rows)
    balance = f"{'sells' if net < 0 else 'buys'} {decimals.plain(abs(net))} MWh net"
    typer.echo(f"The {request.process} schedule of {request.day} {balance}.")


def show_changes(request: ScheduleRequest, in_force: InForce | None, names: Mapping[str, str]) -> None:
    """Prints each series that changes, with its energy before and after. `names` has EICs by name."""
    if not in_force:
        typer.echo(f"No schedule from this gateway is in force for {request.day}.")
        return
    rows = [
        (
            change.side,
            eic.with_name(change.counterparty, names),
            _energy(change.before),
            _energy(change.after),
            rules.ranges(change.periods),
            "NOT IN THE FILE: goes as zeros" if change.is_dropped else "new" if change.is_new else "",
        )
        for change in comparison.changes(request, in_force)
    ]
    held = f"{in_force.process} version {in_force.version}, which is in force for {request.day}"
    typer.echo(f"Changes from {held}:" if rows else f"No change from {held}.")
    if rows:
        output.table(("Side", "Counterparty", "MWh before", "MWh after", "Periods", ""), rows)


def _energy(values: Sequence[Decimal | None]) -> str:
    return "unknown" if (mwh := comparison.energy(values)) is None else decimals.plain(mwh)

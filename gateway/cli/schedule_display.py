"""Prints a schedule, and how it differs from the one in force, for a look before it is sent."""

from collections.abc import Mapping
from decimal import Decimal

import typer

from gateway.cli import output
from gateway.iszo.schedules import rules
from gateway.iszo.schedules.models import InForce, ScheduleRequest
from gateway.market import days, decimals, eic


def show(request: ScheduleRequest, names: Mapping[str, str]) -> None:
    """Prints each series with its energy, and the day's balance. `names` has EICs by name."""
    grid, rows, net = days.periods(request.day, 15), [], Decimal(0)
    for series in request.series:
        energy, active = sum(series.values, Decimal(0)) / 4, [n for n, value in enumerate(series.values) if value]
        net += energy if series.side == "buy" else -energy
        span = output.span(days.Period(0, grid[active[0]].start, grid[active[-1]].end)) if active else ("", "")
        periods = rules.ranges(n + 1 for n in active)
        rows.append(
            (
                series.side,
                eic.with_name(series.counterparty, names),
                decimals.plain(energy),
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
    old = {(series.side, series.counterparty): [mw or Decimal(0) for mw in series.values] for series in in_force.series}
    new = {(series.side, series.counterparty): series.values for series in request.series}
    zeros, rows = [Decimal(0)] * len(days.periods(request.day, 15)), []
    for pair in sorted(old.keys() | new.keys()):
        before, after = old.get(pair, zeros), new.get(pair, zeros)
        if changed := [n for n, (was, now) in enumerate(zip(before, after, strict=False), 1) if was != now]:
            energy = [decimals.plain(sum(values, Decimal(0)) / 4) for values in (before, after)]
            remark = "NOT IN THE FILE: goes as zeros" if pair not in new else "" if pair in old else "new"
            rows.append((pair[0], eic.with_name(pair[1], names), *energy, rules.ranges(changed), remark))
    held = f"{in_force.process} version {in_force.version}, which is in force for {request.day}"
    typer.echo(f"Changes from {held}:" if rows else f"No change from {held}.")
    if rows:
        output.table(("Side", "Counterparty", "MWh before", "MWh after", "Periods", ""), rows)

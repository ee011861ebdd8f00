"""How a schedule differs from the one in force, for a look before it is sent."""

from collections.abc import Mapping
from decimal import Decimal
from typing import Any

import typer

from gateway.cli import output
from gateway.iszo.schedules import rules
from gateway.iszo.schedules.models import ScheduleRequest
from gateway.market import days, decimals, eic


def show(request: ScheduleRequest, in_force: dict[str, Any] | None, names: Mapping[str, str]) -> None:
    if not in_force:
        typer.echo(f"No schedule from this gateway is in force for {request.day}.")
        return
    old = {
        (each["side"], each["counterparty"]): [Decimal(value or 0) for value in each["values"]]
        for each in in_force["series"]
    }
    new = {(each.side, each.counterparty): each.values for each in request.series}
    zeros, rows = [Decimal(0)] * len(days.periods(request.day, 15)), []
    for pair in sorted(old.keys() | new.keys()):
        before, after = old.get(pair, zeros), new.get(pair, zeros)
        if changed := [n for n, (was, now) in enumerate(zip(before, after, strict=False), 1) if was != now]:
            energy = [decimals.plain(sum(values, Decimal(0)) / 4) for values in (before, after)]
            remark = "NOT IN THE FILE: goes as zeros" if pair not in new else "" if pair in old else "new"
            rows.append((pair[0], eic.with_name(pair[1], names), *energy, rules.ranges(changed), remark))
    held = f"{in_force['process']} version {in_force['version']}, which is in force"
    typer.echo(f"Changes from {held}:" if rows else f"No change from {held}.")
    if rows:
        output.table(("Side", "Counterparty", "MWh before", "MWh after", "Periods", ""), rows)

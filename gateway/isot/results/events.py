"""The events for results and evaluations that are new or have changed."""

from decimal import Decimal
from typing import Any

from gateway.engine.operation import Context
from gateway.isot.results import documents as results
from gateway.market import decimals


def announce(context: Context, document: str, content: dict[str, Any], earlier: dict[str, Any] | None) -> None:
    """Tells apps of a document, and warns people if it changes the results or lacks values."""
    participant, day = context.participant_name, content["day"]
    totals = {field: value for field, value in content.items() if field != "periods"} | {"document": document}
    name = "results" if document == "results" else "evaluation"
    context.db.emit_untyped(f"{name}.published", participant, totals)
    if warnings := content.get("warnings"):
        message = f"The {document.replace('_', ' ')} of {day} cannot be shown in full. {' '.join(warnings)}"
        data = {"day": day, "document": document, "message": message}
        context.db.emit_untyped("results.incomplete", participant, data, "warning")
    if document == "results" and earlier and (periods := results.changed_periods(earlier, content)):
        before = {field: earlier[field] for field in ("bought_mwh", "sold_mwh", "as_of")}
        data = totals | {"periods": periods, "before": before, "message": _change_text(periods, earlier, content)}
        context.db.emit_untyped("results.changed", participant, data, "warning")


def _change_text(periods: list[int], earlier: dict[str, Any], later: dict[str, Any]) -> str:
    where = f"{len(periods)} periods, from period {periods[0]} on" if periods[1:] else f"period {periods[0]}"
    volumes = (
        f"{side.title()}: {_energy(later[f'{side}_mwh'])}, and before {_energy(earlier[f'{side}_mwh'])}."
        for side in ("bought", "sold")
        if later[f"{side}_mwh"] is not None or earlier[f"{side}_mwh"] is not None
    )
    return " ".join([f"OKTE has changed the results of {later['day']} in {where}.", *volumes])


def _energy(mwh: Decimal | str | None) -> str:
    return "no figure" if mwh is None else f"{decimals.plain(Decimal(mwh))} MWh"

"""The demo's end of a month: the statement, and a finding."""

import asyncio

from gateway.backoffice.statements import wording
from gateway.cli.commands.demo.stage import Stage
from gateway.cli.commands.month.closing import Closing
from gateway.market import days

_LONGEST_CHECKS = 60  # seconds
_SETTLEMENTS = ("imbalance", "differences")


async def close(stage: Stage) -> None:
    """Closes the last month, with one wrong payment in OKTE's settlement."""
    month = stage.last_month
    stage.title(f"Closing {month:%Y-%m}")
    await stage.sandbox.send("POST", "/months", {"month": f"{month:%Y-%m}", "minutes": 60})
    await stage.sandbox.send("POST", "/errors", {"kind": "imbalance.payment", "day": month.replace(day=12)})
    await _fetch_amounts(stage)
    statement = await Closing(stage.gateway, month, tell=lambda _: None).run(fetch=False, wait=_LONGEST_CHECKS)
    stage.report(statement.complete, "The gateway adds up the month, in EUR. A positive amount would be paid to us:")
    for line in wording.lines(statement):
        stage.report(line.amount is not None, f"  {line.name:<25} {line.amount or 0:>14,.2f}  {line.standing}")
    stage.report(statement.total < 0, f"  {'Total':<25} {statement.total:>14,.2f}")
    findings = (await stage.gateway.send("GET", "/v1/findings", kind="imbalance.payment", state="open"))["items"]
    stage.report(len(findings) == 1, "It also checks OKTE's figures, and finds the error that the sandbox has made:")
    stage.report(findings[0]["eur"], f"  {findings[0]['from']}: {findings[0]['text']}")
    stage.report(
        statement.unchecked,
        f"`okte-gateway month {month:%Y-%m} -o FILE` also fetches what the other checks need, and writes a workbook.",
    )


async def _fetch_amounts(stage: Stage) -> None:
    """Fetches only what the total needs, which is a fifth of the command's calls. The invoices have come already."""
    first, last = days.month_of(stage.last_month)
    span = {"from": first, "to": last, "refresh": "true", "limit": 1}
    totals = ({"day": day, "document": "daily_evaluation"} for day in days.each_day(first, last))
    await asyncio.gather(
        *(stage.write("POST", "/v1/operations/isot/Evaluations/Download", request) for request in totals),
        *(stage.gateway.send("GET", "/v1/settlements", None, None, kind=kind, **span) for kind in _SETTLEMENTS),
    )


SCENES = [close]

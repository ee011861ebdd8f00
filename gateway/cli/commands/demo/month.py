"""The demo's end of a month: the statement, and a finding."""

from gateway.backoffice.statements import wording
from gateway.cli.commands.demo.stage import Stage
from gateway.cli.commands.month.closing import Closing

_LONGEST_CHECKS = 60  # seconds


async def close(stage: Stage) -> None:
    """Closes the last month as `okte-gateway month` does, with one wrong payment in OKTE's settlement."""
    month = stage.last_month
    stage.title(f"Closing {month:%Y-%m}, as `okte-gateway month` does")
    await stage.sandbox.send("POST", "/months", {"month": f"{month:%Y-%m}", "minutes": 60})
    await stage.sandbox.send("POST", "/errors", {"kind": "imbalance.payment", "day": month.replace(day=12)})
    closing = Closing(stage.gateway, month, tell=lambda _: None)
    statement = await closing.run(wait=_LONGEST_CHECKS)
    stage.report(
        statement.complete and not closing.failed,
        "The gateway fetches what it lacks and adds up the month, in EUR. Positive would be paid to us:",
    )
    for line in wording.lines(statement):
        stage.report(line.amount is not None, f"  {line.name:<25} {line.amount or 0:>14,.2f}  {line.standing}")
    stage.report(statement.total < 0, f"  {'Total':<25} {statement.total:>14,.2f}")
    findings = (await stage.gateway.send("GET", "/v1/findings", kind="imbalance.payment", state="open"))["items"]
    stage.report(len(findings) == 1, "It also checks OKTE's figures, and finds the error that the sandbox has made:")
    stage.report(findings[0]["eur"], f"  {findings[0]['from']}: {findings[0]['text']}")


SCENES = [close]

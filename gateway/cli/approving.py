"""Shows an approver what an order would change, and approves it."""

from datetime import UTC, datetime
from uuid import UUID

import typer

from gateway.cli import common, output, sheet_commands
from gateway.cli.client import Client, job_in
from gateway.isot.orders import approval
from gateway.isot.orders.comparison import Step
from gateway.isot.review import Review
from gateway.market import days, decimals


def approve(client: Client, job_id: UUID, *, yes: bool, wait: int) -> None:
    """Approves a job once the person has seen it and agreed, and then waits for OKTE's verdict."""
    review = Review.model_validate(client.call("GET", f"/v1/jobs/{job_id}/review"))
    if review.job.state != "awaiting_approval":
        common.fail(f"The job does not wait for an approval: it is {review.job.state}.")
    _show(review)
    if not yes and not sheet_commands.is_terminal():
        common.fail("Nobody can be asked here. To approve it, give --yes.", common.WRONG_USAGE)
    if not yes:
        typer.confirm("Approve it?", abort=True, err=True)
    job = job_in(client.call("POST", f"/v1/jobs/{job_id}/approve"))
    if review.job.send_at and review.job.send_at > datetime.now(UTC):
        typer.echo(f"Approved. It is sent at {days.local_text(review.job.send_at)}.")
    else:
        sheet_commands.follow(client, job, wait)


def _show(review: Review) -> None:
    job, order, compared = review.job, review.order, review.comparison
    grid = days.periods(order.day, days.MINUTES[compared.resolution])
    rows = [
        (change.period, days.span_text(grid[change.period - 1]), _bids(change.before), _bids(change.after))
        for change in compared.changes
    ]
    output.table(("Period", "Local", "In force (EUR/MWh)", "Asked (EUR/MWh)"), rows)
    standing = review.standing
    when = f"as the standing order {standing.name!r}, {standing.days_text()}" if standing else f"on {order.day}"
    asked = f"{job.submitted_by} asks to {order.side} for {job.participant} {when}"
    typer.echo(output.printable(f"{asked}: {approval.size_text(compared.asked)}."))
    typer.echo(approval.difference_text(compared))
    if order.comment:
        typer.echo(output.printable(f"Comment: {order.comment}"))
    if review.foreign:
        typer.echo("The order in force was entered outside this gateway, as in OKTE's portal.")
    if review.uncertain:
        typer.echo("A request without an answer may still change what is in force.")
    if job.deadline:
        typer.echo(f"The gate closes at {days.local_text(job.deadline)}.")


def _bids(steps: list[Step]) -> str:
    texts = (
        f"{decimals.fixed(step.quantity, 1)} MW at {decimals.fixed(step.price, 2)}"
        + ("" if step.divisible else " (indivisible)")
        for step in steps
    )
    return ", ".join(texts) or "nothing"

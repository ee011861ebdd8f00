"""A statement in words, for the workbook and the terminal alike."""

from datetime import date
from decimal import Decimal
from typing import NamedTuple

from gateway.backoffice.statements.models import Days, PartName, Statement
from gateway.market import days

SIGNS = "In EUR without taxes. A positive amount is paid to us, and a negative one by us."
PARTS: dict[PartName, str] = {
    "day_ahead": "Day-ahead market",
    "imbalance": "Imbalance",
    "differences": "Differences",
    "tariffs": "Tariffs",
}


class SummaryLine(NamedTuple):
    """A line of the summary. Its amount is None if its part has no figures at all."""

    name: str
    amount: Decimal | None
    standing: str


def title(statement: Statement) -> str:
    """Names the month."""
    return f"Statement for {date.fromisoformat(f'{statement.month}-01'):%B %Y}"


def verdict(statement: Statement) -> str:
    """Says how far the total can be relied on."""
    if statement.final:
        return "Final. Only a correction by OKTE can still change it."
    if statement.complete:
        return "Not final: OKTE's final settlement is still to come."
    if statement.missing:
        return "Incomplete: the total lacks what is missing."
    if statement.not_asked:
        return "Incomplete: ISOT has not said whether some days had an order."
    return "Incomplete: the month is not over."


def gaps(statement: Statement) -> list[str]:
    """Names the days that the total lacks, or may lack."""
    named = [f"{PARTS[gap.what]}: {span(gap.first, gap.last)}" for gap in statement.missing]
    not_asked = ", ".join(span(run.first, run.last) for run in statement.not_asked)
    return named + ([f"{PARTS['day_ahead']}, if there was an order: {not_asked}"] if not_asked else [])


def _lacking(statement: Statement, part: PartName) -> list[Days]:
    return [*(gap for gap in statement.missing if gap.what == part), *(statement.not_asked * (part == "day_ahead"))]


def volumes(statement: Statement) -> str:
    """Says how much energy stands behind the amounts."""
    bought, sold, net = (
        "an unknown amount" if mwh is None else f"{mwh:f} MWh"
        for mwh in (statement.day_ahead.bought_mwh, statement.day_ahead.sold_mwh, statement.imbalance.net_mwh)
    )
    is_known = statement.imbalance.applies and not _lacking(statement, "imbalance")
    start = "On the days that are known, bought" if _lacking(statement, "day_ahead") else "Bought"
    return f"{start} {bought} and sold {sold} day-ahead" + (f", with a net imbalance of {net}." if is_known else ".")


def open_findings(statement: Statement) -> str:
    """Counts the findings that are open."""
    count = statement.open_findings
    return f"{count:,} findings are open." if count > 1 else f"{'One' if count else 'No'} finding is open."


def lines(statement: Statement) -> list[SummaryLine]:
    """Returns the lines that add up to the total."""
    day_ahead, imbalance, tariffs = statement.day_ahead, statement.imbalance, statement.tariffs
    whole_month = days.month_of(date.fromisoformat(f"{statement.month}-01"))

    def line(name: str, part: PartName, amount: Decimal, standing: str) -> SummaryLine:
        lacking = [(run.first, run.last) for run in _lacking(statement, part)]
        if lacking == [whole_month] and not amount:
            return SummaryLine(name, None, "not asked" if part == "day_ahead" and statement.not_asked else "missing")
        return SummaryLine(name, amount, "incomplete" if lacking else standing)

    settled, differences = (
        "not covered" if not imbalance.applies else "final" if part.final else "preliminary"
        for part in (imbalance, statement.differences)
    )
    evaluated = "evaluated" if day_ahead.amount or day_ahead.fees else "none"
    return [
        line("Day-ahead trades", "day_ahead", day_ahead.amount, evaluated),
        line("Day-ahead fees", "day_ahead", day_ahead.fees, evaluated),
        line("Imbalance", "imbalance", imbalance.payment, settled),
        line("Share of balancing costs", "imbalance", imbalance.balancing_share, settled),
        line("Differences", "differences", statement.differences.amount, differences),
        line("Tariffs", "tariffs", tariffs.amount - tariffs.corrections, "billed" if tariffs.basis else "not covered"),
        line("Corrections of tariffs", "tariffs", tariffs.corrections, "issued" if tariffs.corrections else "none"),
    ]


def remarks(statement: Statement) -> dict[str, list[str]]:
    """Returns what a reader must know besides the figures, under headings. An empty heading is left out."""
    checks = [open_findings(statement)]
    checks += [
        f"Not checked: {kind.count:,} of {kind.kind}, {span(kind.first, kind.last)}. "
        f"{'For example: ' if kind.count > 1 else ''}{kind.text}"
        for kind in statement.unchecked
    ]
    if statement.checking:
        checks.append("Data has come that is still being checked.")
    sections = {
        "Missing": gaps(statement),
        "Checks": checks,
        "Not covered": [text[0].upper() + text[1:] for text in statement.not_covered],
    }
    return {heading: texts for heading, texts in sections.items() if texts}


def span(first: date, last: date) -> str:
    """Writes a day or a range of days."""
    return str(first) if first == last else f"{first} to {last}"

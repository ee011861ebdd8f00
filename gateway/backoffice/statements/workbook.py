"""Writes a statement as a workbook. The summary's amounts are formulas on the totals of the other sheets."""

from collections.abc import Iterator, Sequence
from datetime import date, datetime, timedelta
from decimal import Decimal

from gateway.backoffice.findings.models import Finding
from gateway.backoffice.statements import wording
from gateway.backoffice.statements.figures import MonthFigures
from gateway.isom.edifact import products
from gateway.isom.invoices.total_records import Billed
from gateway.isot.results.models import total
from gateway.iszo.settlements.payment_records import ImbalancePayment
from gateway.market import days
from gateway.marketdata.models import DayAheadPrices
from gateway.spreadsheets.reports import DAY, ENERGY, MONEY, Cell, Formula, Report, ReportColumn, ReportSheet

MOST_FINDINGS = 2000
_COSTLIEST = 20
_TITLE = 16  # points
_PRICE = "#,##0.0000"
_ROUNDING = "A day keeps OKTE's own decimals, and a total is rounded to the cent."
_DOCUMENTS = {
    "point": "Points, as measured",
    "point_estimate": "Points, by estimate",
    "point_correction": "Corrections of points",
    "summary": "Summary",
    "summary_correction": "Summary of corrections",
    "regular": "Regular invoice",
    "settlement": "Settlement of estimates",
    "correction": "Corrective invoice",
}


def _money(title: str) -> ReportColumn:
    return ReportColumn(f"{title}\n(EUR)", 15, MONEY, summed_to=2)


def _energy(title: str) -> ReportColumn:
    return ReportColumn(f"{title}\n(MWh)", 11, ENERGY, summed_to=3)


def write(held: MonthFigures, prices: Sequence[DayAheadPrices], findings: Sequence[Finding]) -> bytes:
    """Returns the workbook. `prices` are the month's public ones, as far as the gateway has them."""
    report = Report(f"{wording.title(held.statement)}, {held.participant.eic}")
    columns = [
        ReportColumn("Item", 42),
        ReportColumn("Amount (EUR)", 20, MONEY, summed_to=2),
        ReportColumn("Status", 24),
    ]
    summary = ReportSheet(report, "Summary", columns, landscape=False)
    amounts = [*_day_ahead(report, held), *_imbalance(report, held)]
    _costliest(report, held, prices)
    amounts += [_differences(report, held), *_tariffs(report, held)]
    _findings(report, findings)
    _summary(summary, held, amounts)
    return report.finish()


def _summary(sheet: ReportSheet, held: MonthFigures, amounts: Sequence[Formula]) -> None:
    """`amounts` are the parts' totals, in the order of the summary's lines."""
    statement = held.statement
    sheet.heading(wording.title(statement), size=_TITLE)
    sheet.paragraph(f"Participant {held.participant.eic} ({held.name}), {wording.span(held.first, held.last)}")
    sheet.paragraph(f"Made from OKTE's data as held on {days.local_text(held.as_of)}. It is not an invoice.")
    sheet.paragraph(wording.SIGNS)
    sheet.paragraph(wording.verdict(statement), alarming=not statement.final)
    if statement.open_findings:
        sheet.paragraph(f"{wording.open_findings(statement)} See the sheet Findings.", alarming=True)
    rows: list[list[Cell]] = [
        [line.name, None if line.amount is None else amount, line.standing]
        for line, amount in zip(wording.lines(statement), amounts, strict=True)
    ]
    table = sheet.table(rows, total="Total" if statement.complete else "Total so far")
    sheet.paragraph(wording.volumes(statement))
    sheet.chart("What the month came to (EUR)", table, 1, below=True)
    for heading, texts in wording.remarks(statement).items():
        sheet.heading(heading)
        for text in texts:
            sheet.paragraph(text)


def _day_ahead(report: Report, held: MonthFigures) -> list[Formula]:
    columns = [ReportColumn("Day", 11, DAY), _energy("Bought"), _energy("Sold")]
    columns += [*map(_money, ("Purchases", "Sales", "Trades", "Fees")), ReportColumn("Status", 12)]
    sheet = ReportSheet(report, "Day-ahead", columns)
    sheet.heading("Day-ahead trades and fees", size=_TITLE)
    sheet.paragraph(
        "By OKTE's evaluations. At a negative price, a purchase is paid to us. The last day's fees include the access "
        f"fee for the month. {_ROUNDING}"
    )
    evaluated = {day.day: day for day in held.trading.days}

    def row(day: date) -> list[Cell]:
        if not (traded := evaluated.get(day)):
            status = "missing" if day in held.trading.missing else "not asked" if day in held.not_asked else "no trade"
            return [day, *[None] * 6, status]
        energy: list[Cell] = ["unknown" if mwh is None else mwh for mwh in (traded.bought_mwh, traded.sold_mwh)]
        return [day, *energy, traded.purchases, traded.sales, traded.purchases + traded.sales, traded.fees, "evaluated"]

    table = sheet.table([row(day) for day in days.each_day(held.first, held.last)], total="Total")
    if evaluated:
        sheet.chart("Trades by day (EUR)", table, 5)
    return [table.totals[5], table.totals[6]]


def _imbalance(report: Report, held: MonthFigures) -> list[Formula]:
    columns = [ReportColumn("Day", 11, DAY), *map(_energy, ("Shortage", "Surplus", "Net"))]
    columns += [_money("Imbalance"), _money("Balancing costs"), ReportColumn("Status", 13)]
    sheet = ReportSheet(report, "Imbalance", columns)
    sheet.heading("Imbalance, and our share of balancing costs", size=_TITLE)
    sheet.paragraph(f"By each day's newest run. {_ROUNDING}")
    missing, by_day = held.missing_days()["imbalance"], dict[date, list[ImbalancePayment]]()
    for period in held.imbalance:
        by_day.setdefault(period.day, []).append(period)

    def row(day: date) -> list[Cell]:
        if not (periods := by_day.get(day)):
            return [day, *[None] * 5, "missing" if day in missing else "not covered"]
        net = [period.net_mwh for period in periods if period.net_mwh is not None]
        energy = total(min(mwh, Decimal(0)) for mwh in net), total(max(mwh, Decimal(0)) for mwh in net), total(net)
        money = total(period.payment for period in periods), total(period.balancing_share for period in periods)
        return [day, *energy, *money, "incomplete" if day in missing else _standing(periods[0].final)]

    table = sheet.table([row(day) for day in days.each_day(held.first, held.last)], total="Total")
    if by_day:
        sheet.chart("Imbalance by day (EUR)", table, 4)
    return [table.totals[4], table.totals[5]]


def _costliest(report: Report, held: MonthFigures, prices: Sequence[DayAheadPrices]) -> None:
    columns = [
        ReportColumn("Day", 11, DAY),
        ReportColumn("Period", 8, "0"),
        ReportColumn("Time", 19),
        _energy("Imbalance"),
    ]
    columns += [ReportColumn("Price (EUR/MWh)", 13, _PRICE), _money("Payment")]
    columns += [
        ReportColumn("Day-ahead price (EUR/MWh)", 16, MONEY),
        ReportColumn("Beyond the day-ahead price (EUR)", 18, MONEY),
    ]
    sheet = ReportSheet(report, "Costliest quarter-hours", columns)
    sheet.heading("The quarter-hours in which we paid most for imbalance", size=_TITLE)
    sheet.paragraph(
        "A negative imbalance is a shortage. The last column is the payment less what the same energy would have come "
        "to in the auction. It is empty where the gateway has no public price."
    )
    paid = sorted((period for period in held.imbalance if (period.payment or 0) < 0), key=lambda row: row.payment or 0)
    auction = [period for day in prices for period in day.periods]

    def row(period: ImbalancePayment) -> list[Cell]:
        number = days.period_number(period.start, period.end)
        price = next((other.price for other in auction if other.start <= period.start < other.end), None)
        beyond = None
        if price is not None and period.net_mwh is not None and period.payment is not None:
            beyond = period.payment - period.net_mwh * price
        time = days.span_text(days.Period(number, period.start, period.end))
        return [period.day, number, time, period.net_mwh, period.price, period.payment, price, beyond]

    if paid:
        sheet.table([row(period) for period in paid[:_COSTLIEST]], total="Total")
    else:
        sheet.paragraph("There is no quarter-hour in which we paid.")


def _differences(report: Report, held: MonthFigures) -> Formula:
    columns = [ReportColumn("From", 11, DAY), ReportColumn("To", 13, DAY), _energy("Net")]
    columns += [ReportColumn("Price (EUR/MWh)", 13, _PRICE), _money("Amount"), ReportColumn("Status", 26)]
    sheet = ReportSheet(report, "Differences", columns)
    sheet.heading("Differences", size=_TITLE)
    sheet.paragraph(
        "Energy that the imbalance settlement had not seen. Each row is a time for which one price applies."
    )
    if held.missing_days()["differences"]:
        sheet.paragraph("The month's differences are missing.", alarming=True)
    rows: list[list[Cell]] = [
        [days.day_of(span.start), _day_before(span.end), span.net_mwh, span.price, span.payment, _standing(span.final)]
        for span in held.differences
    ]
    return sheet.table(rows, total="Total").totals[4]


def _tariffs(report: Report, held: MonthFigures) -> list[Formula]:
    columns = [
        ReportColumn("Document", 48),
        ReportColumn("Tariff", 42),
        ReportColumn("Code", 18),
        ReportColumn("Quantity\n(kWh)", 17, ENERGY),
    ]
    columns += [ReportColumn("Price (EUR/kWh)", 12, "0.0000000"), _money("Amount")]
    sheet = ReportSheet(report, "Tariffs", columns)
    sheet.heading("Tariffs", size=_TITLE)
    sheet.paragraph(
        "OKTE states the same money for each point, in summaries and on its invoices. Only the documents below are "
        "counted. What OKTE bills as a positive amount is negative here, since we pay it."
    )
    if held.missing_days()["tariffs"]:
        sheet.paragraph("The month's billing data is missing, or has not all come.", alarming=True)
    totals = []
    for name, invoices in (("Billed", held.billing.first_bills), ("Corrections", held.billing.corrections)):
        sheet.heading(name)
        rows = [row for invoice in invoices for row in _tariff_rows(invoice)]
        totals.append(sheet.table(rows or [["None", *[None] * 5]], total="Total").totals[5])
    return totals


def _tariff_rows(invoice: Billed) -> Iterator[list[Cell]]:
    """Yields rows that add up to the invoice's total, also where its lines do not."""
    name = _DOCUMENTS.get(invoice.kind, invoice.kind)
    name += f" {invoice.id}" if invoice.id else f" ({invoice.count:,})"
    for tariff in invoice.tariffs:
        yield [name, products.meaning(tariff.item), tariff.item, tariff.kwh, tariff.price, -tariff.amount]
    if rest := invoice.total - sum(tariff.amount for tariff in invoice.tariffs):
        yield [name, "In its total, and on none of its lines", None, None, None, -rest]


def _findings(report: Report, findings: Sequence[Finding]) -> None:
    columns = [
        ReportColumn("Kind", 20),
        ReportColumn("State", 11),
        ReportColumn("From", 13, DAY),
        ReportColumn("To", 13, DAY),
    ]
    columns += [
        ReportColumn("Point", 21),
        ReportColumn("Expected", 14, ENERGY),
        ReportColumn("Found", 14, ENERGY),
        ReportColumn("Unit", 10),
    ]
    columns += [
        ReportColumn("Worth (EUR)", 12, MONEY),
        ReportColumn("What does not add up", 46),
        ReportColumn("Rule", 14),
    ]
    sheet = ReportSheet(report, "Findings", columns)
    sheet.heading("Findings", size=_TITLE)
    sheet.paragraph(
        "The statement's amounts are OKTE's, and no finding is taken off them. A finding's worth is positive where "
        "OKTE would pay us. The summary names the checks that could not be made."
    )
    if len(findings) > MOST_FINDINGS:
        more = f"These are the first {MOST_FINDINGS:,}. `okte-gateway findings list --output FILE` writes them all."
        sheet.paragraph(more, alarming=True)
    if findings:
        sheet.table([_finding_row(finding) for finding in findings[:MOST_FINDINGS]], long=True)
    else:
        sheet.paragraph("No finding is open or accepted.")


def _finding_row(finding: Finding) -> list[Cell]:
    text = f"{finding.text} Accepted by {finding.accepted_by}: {finding.note}" if finding.note else finding.text
    about = finding.kind, finding.state, finding.first, finding.last, finding.point
    return [*about, finding.expected, finding.found, finding.unit, finding.eur, text, finding.basis]


def _standing(final: bool) -> str:
    return "final" if final else "preliminary"


def _day_before(end: datetime) -> date:
    return days.day_of(end - timedelta(minutes=1))

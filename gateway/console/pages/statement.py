"""Shows what a month came to, and gives its workbook."""

from gateway.backoffice.statements import routes, wording
from gateway.backoffice.statements.models import Statement
from gateway.console.declaring import InMonth, Pages, Values, asking, month_of, of_one
from gateway.console.pages.findings import KIND_NAMES
from gateway.console.tables import Cell, Figures, Prose, Table, Tag, Tone
from gateway.spreadsheets.tables import XLSX
from gateway.web.requests import Query, Request

pages = Pages("Month")

_TONES: dict[str, Tone] = {"missing": "bad", "incomplete": "bad", "preliminary": "open", "final": "good"}


@pages.get("statement", template="month/statement", tab="Statement", refresh=60)
async def show_statement(request: Request[InMonth]) -> Values:
    """Shows the statement in the words of its workbook."""
    request, month = of_one(request), month_of(request)
    statement = await routes.get_statement(asking(request, Query(), month=f"{month:%Y-%m}"))
    assert isinstance(statement, Statement)
    lines = wording.lines(statement)
    rows: list[list[Cell]] = [
        [line.name, line.amount, Tag(line.standing, _TONES.get(line.standing, "plain"))] for line in lines
    ]
    rows.append(["Total" if statement.complete else "Total so far", statement.total, None])

    async def whole(download: Request[Query]) -> object:
        if download.accepts(XLSX):
            return await routes.get_statement(asking(download, request.query))
        return table.for_download()

    table = Table("Statement", [Prose("Item"), Figures("EUR", 2), "Status"], rows, current=len(lines), whole=whole)
    return {
        "month": month,
        "participant": request.participant,
        "statement": statement,
        "amounts": table,
        "wording": wording,
        "kinds": KIND_NAMES,
    }

"""Lists findings and the checks that could not be made, and takes acceptances."""

from typing import Literal

from gateway.backoffice.findings import routes
from gateway.backoffice.findings.models import Acceptance, Compared, Finding, Kind, State
from gateway.backoffice.statements.wording import span
from gateway.console import formats, words
from gateway.console.declaring import InMonth, Pages, Values, asking, of_one
from gateway.console.forms import Form, Redirect
from gateway.console.links import link
from gateway.console.tables import Cell, Figures, Link, Prose, Table, Tag
from gateway.market import days
from gateway.market.errors import Invalid
from gateway.market.types import AnyEic, validated
from gateway.web.requests import Position, Query, Request

pages = Pages("Month")

KIND_NAMES: dict[Kind, str] = {
    "meter.gap": "Gap in meter values",
    "meter.zero": "Meter at zero",
    "meter.negative": "Negative meter value",
    "meter.spike": "Spike in meter values",
    "invoice.arithmetic": "Invoice's arithmetic",
    "invoice.quantity": "Invoiced quantity",
    "invoice.missing": "Missing or stray invoice",
    "evaluation.payment": "Day-ahead payment",
    "imbalance.payment": "Imbalance payment",
    "imbalance.contracted": "Contracted energy",
    "imbalance.metered": "Metered energy",
}
_STATES = {"open": "Open", "accepted": "Accepted", "gone": "Gone", "all": "All"}


class CheckFilter(InMonth):
    """Which checks are meant. Without a month, it is those of all."""

    kind: Kind | None = None
    point: AnyEic | None = None
    cursor: Position = 0

    def for_api(self) -> dict[str, object]:
        """Returns it as the routes' parameters."""
        first, last = days.month_of(self.month) if self.month else (None, None)
        return {"first": first, "last": last, "kind": self.kind, "point": self.point}

    def in_words(self) -> str:
        """Words it, to end a sentence with."""
        kind = f" of the kind “{KIND_NAMES[self.kind]}”" if self.kind else ""
        point = f" for {self.point}" if self.point else ""
        return kind + point + (f" in {formats.month(self.month)}" if self.month else "")


class FindingFilter(CheckFilter):
    """Which findings to list."""

    state: State | Literal["all"] = "open"


@pages.get("findings", template="month/findings", tab="Findings", refresh=30)
async def list_findings(request: Request[FindingFilter]) -> Values:
    """Lists findings, beside what was not checked."""
    request, query = of_one(request), request.query
    state = None if query.state == "all" else query.state
    wanted = validated(routes.FindingQuery, query.for_api() | {"state": state, "participant": request.participant})
    listed = await routes.list_findings(asking(request, wanted.model_copy(update={"cursor": query.cursor})))
    assert isinstance(listed, routes.Findings)
    table = Table(
        "Findings",
        ["Finding", "Days", "Point", Prose("What does not add up"), Figures("Worth (EUR)", 2, signed=True), "State"],
        [[*_about(finding), _text(finding), finding.eur, words.state(finding.state)] for finding in listed.items],
        empty=f"There is no {f'{state} ' if state else ''}finding{query.in_words()}.",
        next=listed.next,
        whole=lambda download: routes.list_findings(asking(download, wanted)),
    )
    return {
        "month": query.month,
        "participant": request.participant,
        "table": table,
        "findings": listed.items,
        "overview": await routes.get_findings_overview(asking(request, wanted)),
        "scope_to_accept": routes.scope_to_accept,
        "kinds": KIND_NAMES,
        "states": _STATES,
    }


def _about(check: Compared) -> list[Cell]:
    point = Link(check.point, link("portfolio", search=check.point)) if check.point else None
    if check.point and check.kind.startswith("meter."):
        point = Link(check.point, link("values", point=check.point, day=check.first))
    return [KIND_NAMES[check.kind], span(check.first, check.last), point]


def _text(finding: Finding) -> Cell:
    note = f"Accepted by {finding.accepted_by}: “{finding.note}”" if finding.note else None
    return [finding.text, Tag("inferred rule") if finding.basis == "inferred" else None, note]


@pages.get("findings/unchecked", template="month/unchecked", under="findings", refresh=30)
async def list_unchecked(request: Request[CheckFilter]) -> Values:
    """Lists the checks that could not be made."""
    request, query = of_one(request), request.query
    wanted = validated(routes.UncheckedQuery, query.for_api() | {"participant": request.participant})
    listed = await routes.list_unchecked(asking(request, wanted.model_copy(update={"cursor": query.cursor})))
    assert isinstance(listed, routes.UncheckedPage)
    table = Table(
        "Checks not made",
        ["Check", "Days", "Point", Prose("What it lacks")],
        [[*_about(check), check.text] for check in listed.items],
        empty=f"No check{query.in_words()} lacks data. A day of which nothing was fetched is not listed here.",
        next=listed.next,
        whole=lambda download: routes.list_unchecked(asking(download, wanted)),
    )
    return {"month": query.month, "participant": request.participant, "table": table, "kinds": KIND_NAMES}


@pages.post("findings/{id}/accept")
async def accept(request: Request[Query], form: Form) -> Redirect:
    """Accepts a finding. The handler checks the scope, which depends on the finding."""
    if not form["note"]:
        raise Invalid.at("", "Nothing was done: write in the note why the finding needs no more attention.")
    await routes.accept_finding(request, validated(Acceptance, {"note": form["note"]}))
    return form.back

"""Lists changes of balance group, shows one, and takes our approval or objection."""

from pydantic import Field

from gateway.console import submitting, words
from gateway.console.declaring import Pages, Values, asking, of_one, today
from gateway.console.forms import Form, Redirect
from gateway.console.links import link
from gateway.console.tables import Cell, Link, Table, Tag
from gateway.isom.changes import routes
from gateway.isom.changes.models import GroupChange
from gateway.isom.changes.operations import RESPOND
from gateway.isom.portfolio import routes as portfolio_routes
from gateway.market.errors import Conflict, Invalid
from gateway.market.types import validated
from gateway.web.problems import Problem, problem_of
from gateway.web.requests import Query, Request

pages = Pages("Metering")

_OBSTACLES = {
    "gate_closed": "The time to answer is over.",
    "scope_missing": f"To answer, sign in with a token that has the scope “{RESPOND.scope}”.",
    "role_missing": "Only a supplier or a balance responsible party can answer.",
    "setting_missing": "Answer in OKTE's portal. The gateway cannot, until [metering.balance_group_changes] in its "
    "configuration has OKTE's codes for consent.",
}


class OneChange(Query):
    """Names a change. Its id is OKTE's text, which may not fit into a path."""

    id: str = Field(max_length=200)


@pages.get("changes", template="changes/list", tab="Balance-group changes", refresh=30)
async def list_changes(request: Request[routes.ChangeQuery]) -> Values:
    """Shows a page of changes, the newest first."""
    request, names = of_one(request), request.engine.settings.counterparties
    listed = await routes.page_of_changes(request)

    def row(change: GroupChange) -> list[Cell]:
        page = link("change", id=change.id)
        group = words.party(change.balance_group, names) if change.balance_group else None
        limit = None if change.requested_by_us else change.respond_by
        answer = Link(_answer(change), page) if _needs_answer(change) else _answer(change)
        return [Link(change.point, page), change.first, group, _state(change), answer, limit, change.id]

    about = f" for {request.query.point}" if request.query.point else ""
    table = Table(
        "Balance-group changes",
        ["Point", "Moves on", "To the group", "State", "Our answer", "Answer by", "OKTE's id"],
        [row(change) for change in listed.items],
        empty=f"OKTE has told the gateway of no change of balance group{about}.",
        next=listed.next,
        whole=lambda download: routes.list_changes(asking(download, request.query)),
    )
    return {"participant": request.participant, "table": table, "waits": any(map(_needs_answer, listed.items))}


def _needs_answer(change: GroupChange) -> bool:
    return change.is_unanswered and change.first >= today()


def _state(change: GroupChange) -> Tag:
    return Tag("not known") if change.state == "unknown" else words.state(change.state)


def _answer(change: GroupChange) -> Tag:
    if change.requested_by_us:
        return Tag("our own request")
    return Tag("not answered", "warn") if _needs_answer(change) else Tag(change.answer or "none")


@pages.get("change", template="changes/one", under="changes")
async def show_change(request: Request[OneChange]) -> Values:
    """Shows a change with the jobs that answer it, and the forms if an answer can be sent."""
    request = of_one(request)
    change = await routes.known_change(request, request.query.id)
    async with request.session() as db:
        answers = await RESPOND.jobs_for(request.context(db, "isom"), change)
    points = await portfolio_routes.list_points(asking(request, portfolio_routes.PortfolioQuery(point=change.point)))
    assert isinstance(points, portfolio_routes.MeteringPoints)
    is_open = change.is_unanswered and all(job.ended for job in answers)
    return {
        "participant": request.participant,
        "change": change,
        "state": _state(change),
        "answer": _answer(change),
        "labels": points.items[-1].labels if points.items else {},
        "seconds_left": (change.respond_by - points.as_of).total_seconds(),
        "answers": answers,
        "is_open": is_open,
        "obstacle": await _obstacle(request, change) if is_open else None,
    }


async def _obstacle(request: Request[Query], change: GroupChange) -> str | None:
    """Says why the route would refuse an answer."""
    try:
        await submitting.check(request, RESPOND, routes.response(change, "approve", {}))
    except (Problem, Conflict, Invalid) as refusal:
        return _OBSTACLES.get(problem_of(refusal).code, str(refusal))
    return None


@pages.post("change/approve")
async def approve(request: Request[OneChange], form: Form) -> Redirect:
    """Approves a change."""
    return await _respond(request, form, "approve", {})


@pages.post("change/object")
async def object_to(request: Request[OneChange], form: Form) -> Redirect:
    """Objects to a change, with a reason."""
    return await _respond(request, form, "object", validated(routes.Objection, {"reason": form["reason"]}).model_dump())


async def _respond(request: Request[OneChange], form: Form, answer: routes.Answer, body: object) -> Redirect:
    response = routes.response(await routes.known_change(request, request.query.id), answer, body)
    await submitting.submit(request, RESPOND, response, form.key)
    return form.back

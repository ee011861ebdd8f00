"""Lists standing orders and standing schedules, and shows one of them."""

from gateway.console import differences, words
from gateway.console.declaring import Pages, Values, asking, of_one
from gateway.console.links import link
from gateway.console.tables import Cell, Column, Figures, Link, Prose, Table, Tag
from gateway.isot.orders import comparison as orders
from gateway.isot.standing import routes as order_routes
from gateway.isot.standing.models import StandingOrderView
from gateway.iszo.schedules import comparison as schedules
from gateway.iszo.standing import routes as schedule_routes
from gateway.iszo.standing.models import StandingScheduleView
from gateway.web import standing
from gateway.web.requests import Query, Request

pages = Pages("Trading")

_MOST = 1000  # of each, on the page


@pages.get("standing", template="standing/list", tab="Standing", refresh=30)
async def list_standing(request: Request[Query]) -> Values:
    """Lists both kinds, each with when it is next due."""
    listing = asking(request, standing.ListQuery(limit=_MOST))
    listed_orders = await order_routes.handlers.page(listing)
    listed_schedules = await schedule_routes.handlers.page(listing)
    whose = ["Participant"] if len(request.reach) > 1 else []
    shared: list[Column] = [*whose, "State", Prose("Applies"), "Next day", "Due", "Set by"]

    def name(view: StandingOrderView | StandingScheduleView, noun: str) -> Cell:
        return Link(view.name, link(f"standing/{noun}s/{view.name}", participant=view.participant))

    def cells(view: StandingOrderView | StandingScheduleView) -> list[Cell]:
        participant: list[Cell] = [view.participant] if whose else []
        return [*participant, _state(view), view.days_text().capitalize(), view.next_day, view.next_at, view.set_by]

    return {
        "orders": Table(
            "Standing orders",
            ["Name", "Side", Figures("MWh a day", 1), *shared],
            [
                [name(view, "order"), view.side.title(), orders.totals(view).energy_mwh, *cells(view)]
                for view in listed_orders.items
            ],
            empty="No standing order is set, so a side on which nobody bids stays empty.",
            whole=lambda download: order_routes.list_standing_orders(asking(download, listing.query)),
        ),
        "schedules": Table(
            "Standing schedules",
            ["Name", Figures("Series"), Figures("MWh bought net", 3), *shared],
            [
                [name(view, "schedule"), len(view.series), schedules.net_energy(view.series), *cells(view)]
                for view in listed_schedules.items
            ],
            empty="No standing schedule is set, so a day for which nobody sends a schedule has none.",
            whole=lambda download: schedule_routes.list_standing_schedules(asking(download, listing.query)),
        ),
        "most": _MOST if listed_orders.next or listed_schedules.next else None,
    }


def _state(view: StandingOrderView | StandingScheduleView) -> Cell:
    state = words.state(view.state)
    if view.approval_job is None:
        return state if view.next_day else Tag("no day left")
    review = link(f"jobs/{view.approval_job}/review")
    return [state, Link(Tag("a change waits", "warn"), review)] if view.state == "active" else Link(state, review)


@pages.get("standing/orders/{name}", template="standing/one", under="standing", refresh=30)
async def show_order(request: Request[Query]) -> Values:
    """Shows a standing order on a day of 24 hours."""
    view = await order_routes.get_standing_order(asking(of_one(request), standing.VersionQuery()))
    shown = await request.in_thread(differences.of_order, view.plain_day, view.side, view)
    return {"view": view, "noun": f"{view.side} order", "order": shown}


@pages.get("standing/schedules/{name}", template="standing/one", under="standing", refresh=30)
async def show_schedule(request: Request[Query]) -> Values:
    """Shows a standing schedule on a day of 24 hours."""
    view = await schedule_routes.get_standing_schedule(asking(of_one(request), standing.VersionQuery()))
    names = request.engine.settings.counterparties
    shown = await request.in_thread(differences.of_schedule, view.on_day(view.plain_day), None, names)
    return {"view": view, "noun": "schedule", "order": None, "schedule": shown}

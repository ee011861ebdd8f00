"""What the routes for standing orders and standing schedules share."""

from dataclasses import dataclass
from functools import partial
from typing import Generic, TypeVar, cast

from pydantic import Field, TypeAdapter, ValidationError

from gateway.engine.operation import Context
from gateway.engine.standing import records, sending, setting
from gateway.engine.standing.models import Calendar, Name, Standing, StandingState, T
from gateway.engine.standing.subject import Subject
from gateway.market.errors import Invalid
from gateway.store.database import Session
from gateway.web import headers
from gateway.web.answers import Page, Table, split_page
from gateway.web.requests import PageQuery, Query, Request, TextCursor, not_found

View = TypeVar("View", bound=StandingState)

PATH_TYPES = {"name": Name}
_STATE_COLUMNS = tuple(StandingState.model_fields)
_COLUMNS = (*_STATE_COLUMNS, "from", "to", "on")
_NAME: TypeAdapter[str] = TypeAdapter(Name)


class SetQuery(Query):
    """The parameters of setting one."""

    dry_run: bool = Field(default=False, description="Check, store nothing, and answer with what would be set.")


class VersionQuery(Query):
    """Which of a name's versions to show."""

    waiting: bool = Field(default=False, description="The version that waits for approval, and not the one in force.")


class ListQuery(PageQuery):
    """The parameters of the list."""

    cursor: TextCursor = None


@dataclass(frozen=True)
class Handlers(Generic[T, View]):
    """Answers the four routes of one subject. `view` has the fields of its terms and of `StandingState`."""

    subject: Subject[T]
    view: type[View]

    async def put(self, request: Request[SetQuery], terms: T) -> View:
        """Sets a version. The answer is a 202 if that waits for approval."""
        request.check_offered(self.subject.operation)
        name, person = _name(request), request.token.name
        async with request.transaction() as tx:
            context = self._context(request, tx)
            if request.query.dry_run:
                waits = await setting.check(context, self.subject, name, terms) is not None
                version = Standing(name=name, terms=terms, set_by=person, set_at=await tx.now())
                return await self._shown(context, version, None, is_active=not waits)
            version = await setting.put(context, self.subject, name, terms, person)
            shown = await self._shown(context, version, version, is_active=not version.waits_as)
        if version.waits_as:
            request.answer_head.status = 202
            request.set_header(headers.LOCATION, f"/v1/jobs/{version.waits_as}")
        return shown

    async def get(self, request: Request[VersionQuery]) -> View:
        """Returns a name's version in force, or else the one that waits."""
        name = _name(request)
        async with request.transaction() as tx:
            context = self._context(request, tx)
            await setting.lock(context, self.subject)  # so that an approval cannot slip between the two reads
            waiting = (await setting.waiting(context, self.subject)).get(name)
            version = waiting if request.query.waiting else await records.get(context, self.subject, name) or waiting
            if version is None:
                which = " that waits for approval" if request.query.waiting else ""
                raise not_found(f"standing {self.subject.noun} {name!r}{which}")
            return await self._shown(context, version, waiting, is_active=version is not waiting)

    async def page(self, request: Request[ListQuery], cursor: str | None = None) -> Page[View]:
        """Returns the page at a cursor, or else the one that was asked for. Each name is as `get` shows it."""
        query, shown = request.query, []
        async with request.transaction() as tx:
            contexts = {name: Context(tx, request.engine.settings, name, self._system) for name in request.reach}
            waiting = {
                f"{participant}/{name}": version
                for participant, context in contexts.items()
                for name, version in (await setting.waiting(context, self.subject)).items()
            }
            placed = await records.placements(tx, request.reach)
            active = {f"{one.participant}/{one.name}" for one in placed if one.noun == self.subject.noun}
            places = sorted(place for place in active | waiting.keys() if place > (cursor or query.cursor or ""))
            listed, next_cursor = split_page(places, query.limit, str)
            for place in listed:
                participant, _, name = place.partition("/")
                context, newer = contexts[participant], waiting.get(place)
                if version := await records.get(context, self.subject, name) or newer:
                    shown.append(await self._shown(context, version, newer, is_active=version is not newer))
        return Page(items=shown, next=next_cursor)

    def table(self, request: Request[ListQuery]) -> Table:
        """Returns the whole list, with a summary in place of each one's bids or series."""

        def row(view: View) -> list[object]:
            cells = view.model_dump(include={*_STATE_COLUMNS, *Calendar.model_fields})
            return [*(cells[name] for name in _COLUMNS), self.subject.summary(cast(T, view))]

        return Table.of_pages([*_COLUMNS, "summary"], partial(self.page, request), row)

    async def remove(self, request: Request[Query]) -> None:
        """Removes a name with both its versions."""
        name = _name(request)
        async with request.transaction() as tx:
            if not await setting.remove(self._context(request, tx), self.subject, name, request.token.name):
                raise not_found(f"standing {self.subject.noun} {name!r}")

    @property
    def _system(self) -> str:
        return self.subject.operation.system

    def _context(self, request: Request[Query], db: Session) -> Context:
        return request.context(db, self._system)

    async def _shown(
        self, context: Context, version: Standing[T], newest: Standing[T] | None, *, is_active: bool
    ) -> View:
        due = await sending.next_due(context, self.subject, version.terms) if is_active else None
        state = StandingState(
            name=version.name,
            participant=context.participant_name,
            state="active" if is_active else "awaiting_approval",
            set_by=version.set_by,
            set_at=version.set_at,
            approved_by=version.approved_by,
            approval_job=newest.waits_as if newest else None,
            next_day=due[0] if due else None,
            next_at=due[1] if due else None,
        )
        return self.view.model_validate(dict(version.terms) | dict(state))


def _name(request: Request[Query]) -> str:
    try:
        return _NAME.validate_python(request.http.match_info["name"])
    except ValidationError:
        rule = (
            "must be up to 64 ASCII letters, digits, dots, dashes and underscores, and begin with a letter or a digit"
        )
        raise Invalid.at("?name", rule) from None

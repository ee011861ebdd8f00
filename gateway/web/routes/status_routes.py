"""Shows the gateway's status, and pauses and resumes accounts."""

from typing import Annotated

from pydantic import BaseModel, Field, SerializeAsAny, WithJsonSchema

from gateway.config.models import Systems
from gateway.market import days, working_days
from gateway.market.types import Model, Moment
from gateway.notify import service
from gateway.store import accounts, audit, outages
from gateway.store.accounts import Account
from gateway.store.database import Session
from gateway.store.jobs import job_lists
from gateway.store.jobs.states import State
from gateway.store.maintenance import restores
from gateway.store.outages import Outage
from gateway.store.subscribers import SubscriberStatus
from gateway.web.requests import Query, Request, not_found
from gateway.web.routes.day_routes import DayOverview, overview_of
from gateway.web.routing import Routes

routes = Routes("Running")

_SYSTEM = {"system": Annotated[str, WithJsonSchema({"type": "string", "enum": list(Systems.model_fields)})]}


class AccountStatus(Model):
    """Whether a participant's calls to one system go out."""

    system: str
    participant: str
    paused: bool
    held: bool = Field(description="After a restore: it reads, and sends no write until it is resumed")
    paused_by: str | None = Field(description="A token's name; null after a security fault")
    reason: str | None
    since: Moment | None
    outage: Outage | None = Field(default=None, description="If its last calls have brought no answer from OKTE")


class NoStatus(Model):
    """The status of a system that has nothing to tell."""


class GatewayStatus(Model):
    """How the gateway stands, for the participants that the token reaches."""

    environment: str
    accounts: list[AccountStatus]
    jobs: dict[State, int] = Field(description="How many have not ended")
    days: list[DayOverview] = Field(description="From today to the next working day, for each participant")
    systems: Annotated[dict[str, SerializeAsAny[BaseModel]], WithJsonSchema({})]  # each one's `status_model`
    webhooks: list[SubscriberStatus]
    alerts: list[SubscriberStatus]
    as_of: Moment


@routes.get("/v1/status", scope="read")
async def get_status(request: Request[Query]) -> GatewayStatus:
    """Get the gateway's status."""
    engine, reach = request.engine, request.reach
    reached = [account for account in engine.connections.logins if account.participant in reach]
    async with request.session() as db:
        now = await db.now()
        shown_days = working_days.through_next_working_day(days.day_of(now))
        deliveries = await service.status(db, engine.settings, reach)
        return GatewayStatus(
            environment=engine.settings.environment,
            accounts=await _statuses(db, reached),
            jobs=await job_lists.count_open(db, reach),
            days=[await overview_of(request, db, participant, day) for participant in reach for day in shown_days],
            systems={
                system.name: await system.status(db) if system.status else NoStatus()
                for system in engine.active_systems
            },
            webhooks=deliveries.webhooks,
            alerts=deliveries.alerts,
            as_of=now,
        )


@routes.post("/v1/accounts/{system}/pause", scope="admin", path_types=_SYSTEM)
async def pause_account(request: Request[Query]) -> AccountStatus:
    """Pause a participant's calls to a system.

    Its jobs wait, and still warn and end `missed`.
    """
    account = _account(request)
    async with request.transaction() as tx:
        await accounts.pause(tx, account, request.token.name)
        await audit.record(tx, request.token.name, "account.pause", account.participant, account.system)
        return (await _statuses(tx, [account]))[0]


@routes.post("/v1/accounts/{system}/resume", scope="admin", path_types=_SYSTEM)
async def resume_account(request: Request[Query]) -> AccountStatus:
    """Resume a participant's calls to a system.

    Ends its pause; or, if it has none, its hold after a restore.
    """
    account = _account(request)
    async with request.transaction() as tx:
        subject = account.system
        if account in await accounts.paused(tx):  # whoever mends a password must not lift a hold unawares
            await accounts.resume(tx, account)
        elif account in await restores.held(tx):
            await restores.resume(tx, account)
            subject += ", which was held after a restore"
        await audit.record(tx, request.token.name, "account.resume", account.participant, subject)
        return (await _statuses(tx, [account]))[0]


def _account(request: Request[Query]) -> Account:
    account = Account(request.http.match_info["system"], request.participant)
    if account not in request.engine.connections.logins:
        raise not_found("such system in the configuration")
    return account


async def _statuses(db: Session, wanted: list[Account]) -> list[AccountStatus]:
    paused, held, silent = await accounts.paused(db), await restores.held(db), await outages.current(db)

    def status_of(account: Account) -> AccountStatus:
        pause = paused.get(account)
        return AccountStatus(
            system=account.system,
            participant=account.participant,
            paused=pause is not None,
            held=account in held,
            paused_by=pause.paused_by if pause else None,
            reason=pause.reason if pause else None,
            since=pause.since if pause else None,
            outage=silent.get(account),
        )

    return [status_of(account) for account in wanted]

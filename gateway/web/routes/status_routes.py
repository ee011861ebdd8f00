"""/v1/status and /v1/accounts"""

from typing import Any

from gateway.market import days
from gateway.notify import service
from gateway.store import accounts
from gateway.store.accounts import Account
from gateway.store.database import Session
from gateway.store.jobs import job_lists
from gateway.store.maintenance import restores
from gateway.web.requests import Query, Request, Route, not_found
from gateway.web.routes.day_routes import glance


async def _views(db: Session, wanted: list[Account]) -> list[dict[str, Any]]:
    paused, held = await accounts.paused(db), await restores.held(db)
    return [
        account._asdict()
        | {"paused": account in paused, "held": account in held}
        | {key: getattr(paused.get(account), key, None) for key in ("paused_by", "reason", "since")}
        for account in wanted
    ]


async def status(call: Request[Query]) -> Any:
    engine = call.engine
    async with call.session() as db:
        now = await db.now()
        both_days = days.day_of(now), days.day_of(now) + days.ONE_DAY
        return {
            "environment": engine.settings.environment,
            "accounts": await _views(
                db, [each for each in engine.connections.logins if each.participant in call.reach]
            ),
            "jobs": await job_lists.count_open(db, call.reach),
            "days": [await glance(call, db, name, day) for name in call.reach for day in both_days],
            "systems": {
                system.name: await system.status(db) if system.status else {}
                for system in engine.systems
                if system.name in engine.connections.endpoints
            },
            **(await service.status(db, engine.settings, call.reach)).model_dump(),
            "as_of": now,
        }


async def switch_account(call: Request[Query]) -> Any:
    account = Account(call.http.match_info["system"], call.participant)
    if account not in call.engine.connections.logins:
        raise not_found("such system in the configuration")
    async with call.transaction() as tx:
        if call.http.path.endswith("/pause"):
            await accounts.pause(tx, account, call.token.name)
        elif account in await accounts.paused(tx):  # whoever mends a password must not lift a hold unawares
            await accounts.resume(tx, account)
        else:
            await restores.resume(tx, account)
        return (await _views(tx, [account]))[0]


ROUTES = [
    Route("GET", "/v1/status", "read", status),
    Route("POST", "/v1/accounts/{system}/pause", "admin", switch_account),
    Route("POST", "/v1/accounts/{system}/resume", "admin", switch_account),
]

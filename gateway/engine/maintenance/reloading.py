"""Gives a running engine new certificates, passwords and tokens. Calls in flight end with the old ones."""

import asyncio
from collections.abc import Callable
from contextlib import suppress

import structlog

from gateway.config import Settings
from gateway.config.reloading import differences, reloaded
from gateway.engine.core import Engine
from gateway.engine.maintenance.key_files import load_connections, out_of_date
from gateway.market.errors import Invalid
from gateway.store import accounts, jobs
from gateway.store.database import DatabaseAway

log = structlog.get_logger()

_REFUSED = "reload refused: the old configuration stays in force"


class Reloader:
    """Reloads the configuration, and remembers the accounts whose new credentials are untried."""

    def __init__(self, engine: Engine) -> None:
        self._engine = engine
        self._untried: set[accounts.Account] = set()

    async def reload(self, load: Callable[[], Settings]) -> bool:
        """Takes the new configuration whole or not at all, and returns which."""
        engine, old = self._engine, self._engine.settings
        try:
            wanted = await asyncio.to_thread(load)
            settings = reloaded(old, wanted)
            connections = await asyncio.to_thread(load_connections, settings, engine.systems, engine.connections)
        except Invalid as error:
            log.error(_REFUSED, faults=[str(fault) for fault in error.faults])
            return False
        except Exception:
            log.exception(_REFUSED)
            return False
        renewed = [
            account
            for account, login in connections.logins.items()
            if login.fingerprint != engine.connections.logins[account].fingerprint
        ]
        engine.settings, engine.connections = settings, connections
        for account in renewed:
            engine.throttle(account).forget_denials()
            engine.throttle(account).refused()  # the new password may be wrong, and a burst could lock the account
        self._untried.update(renewed)
        with suppress(DatabaseAway):
            await self.try_paused_accounts()
        for lane in engine.lanes.values():
            await lane.close_idle_transports()
        for fault in out_of_date(connections):
            log.warning(str(fault))
        if waiting := list(differences(settings, wanted)):
            log.warning("these changed keys need a restart, and keep their old values until then", keys=waiting)
        log.info(
            "reloaded", changed=list(differences(old, settings)), new_logins=["/".join(account) for account in renewed]
        )
        return True

    async def try_paused_accounts(self) -> None:
        """Grants new credentials one probe. It also runs every second, for a reload that found the database away."""
        for account in list(self._untried):
            fingerprint = self._engine.connections.logins[account].fingerprint
            async with self._engine.lanes["normal"].database.transaction() as tx:
                await accounts.try_credentials(tx, account, fingerprint)
                await jobs.hasten_retries(tx, *account)
            if fingerprint == self._engine.connections.logins[account].fingerprint:
                self._untried.discard(account)

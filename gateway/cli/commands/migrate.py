"""The `migrate` command, which brings the database up to date."""

from gateway import config
from gateway.cli import common
from gateway.cli.database import on_database
from gateway.store import audit, schema


def migrate(file: common.ConfigFile = common.DEFAULT_CONFIG) -> None:
    """Bring the database up to date, without serving."""

    async def apply(settings: config.Settings, url: str) -> str:
        applied = await schema.migrate(url, settings.environment, by=audit.system_user())
        return "\n".join(f"Applied {name}" for name in applied) or "The database is up to date."

    on_database(file, apply)

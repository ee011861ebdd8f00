"""The credentials that OKTE has refused, by a fingerprint that confirms no guess. Each try can lock an account."""

from contextlib import closing
from dataclasses import dataclass
from pathlib import Path

import typer

from gateway import app
from gateway.config import Settings
from gateway.store import accounts, schema
from gateway.store.database import Database
from gateway.store.server.embedded import EmbeddedPostgres


@dataclass
class RefusedCredentials:
    """Remembers the credentials that OKTE refused, so that `check --online` does not try them again."""

    file: Path
    noted: set[str]  # by this run and earlier ones
    barred: set[str]

    @classmethod
    async def load(cls, settings: Settings, *, again: bool) -> "RefusedCredentials":
        """Reads the refusals of earlier checks and of the daemon. With `again`, none of them bars a try."""
        file = settings.state_dir / "refused-credentials"
        noted = set(file.read_text().split()) if file.is_file() else set()
        return cls(file, noted, set() if again else noted | await _refused_to_the_daemon(settings))

    def note(self, fingerprint: str, *, refused: bool) -> None:
        """Records whether OKTE refused these credentials, for this run and later ones."""
        if refused:
            self.barred.add(fingerprint)
        if refused != (fingerprint in self.noted):
            self.noted = self.noted | {fingerprint} if refused else self.noted - {fingerprint}
            try:
                self.file.parent.mkdir(mode=0o700, parents=True, exist_ok=True)
                self.file.write_text("\n".join(self.noted))
            except OSError as error:
                typer.echo(f"note: cannot write {self.file} ({error.strerror}), so the next run tries anew", err=True)


async def _refused_to_the_daemon(settings: Settings) -> set[str]:
    if not (settings.database.url or EmbeddedPostgres(settings.state_dir).exists()):
        return set()
    async with app.database_url(settings) as url:
        if len(await schema.pending(url, settings.environment)) == len(schema.migrations()):
            return set()  # no gateway has run here yet
        with closing(await Database.open(url, 1)) as database:
            async with database.session() as db:
                return await accounts.refused_credentials(db)

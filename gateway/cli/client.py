"""The REST API, for commands that are its clients."""

import asyncio
import re
import ssl
from dataclasses import dataclass
from pathlib import Path
from typing import Annotated, Any

import aiohttp
import typer
from cryptography.hazmat.primitives import hashes
from pydantic import ValidationError

from gateway.cli import common, output
from gateway.config import loading, models
from gateway.market import jsontext
from gateway.market.errors import Invalid, faults_of
from gateway.soap import keys

Url = Annotated[str | None, typer.Option(envvar="OKTE_GATEWAY_URL", help="The API. Default: from the configuration.")]
Token = Annotated[str | None, typer.Option(envvar="OKTE_GATEWAY_TOKEN", help="Default: the configuration's first.")]
Participant = Annotated[str | None, typer.Option(help="Where the token reaches more than one.")]


class Refused(Exception):
    """The gateway cannot be reached, or answered with a problem."""

    def __init__(self, message: str, code: str | None = None) -> None:
        super().__init__(message)
        self.code = code


@dataclass(frozen=True)
class Client:
    url: str
    token: str
    participant: str | None = None
    tls: ssl.SSLContext | aiohttp.Fingerprint | bool = True

    @classmethod
    def of(cls, file: Path, url: str | None, token: str | None, participant: str | None) -> "Client":
        if url and token:
            return cls(url.rstrip("/"), token, participant)
        with common.explained():
            try:  # only this section: a client need not be able to read the signing key
                api = models.Api.model_validate(
                    loading.read(file).get("api"), context={"folder": file.absolute().parent}
                )
            except ValidationError as error:
                raise Invalid(each._replace(place=("api", *each.place)) for each in faults_of(error)) from None
        tls: Any = True
        if api.tls_certificate and not url:  # pinned, since the certificate need not name the loopback address
            tls = aiohttp.Fingerprint(keys.read_certificates(api.tls_certificate)[0].fingerprint(hashes.SHA256()))
        url = url or api.listen.url(tls=api.tls_certificate is not None)
        return cls(url.rstrip("/"), token or api.tokens[0].token.get_secret_value(), participant, tls)

    async def send(
        self, method: str, path: str, body: Any = None, headers: dict[str, str] | None = None, **query: Any
    ) -> Any:
        """JSON in and out, except that bytes go as XML and an answer that is not JSON comes as bytes."""
        return (await self._exchange(method, path, body, headers, query))[0]

    async def _exchange(
        self, method: str, path: str, body: Any, headers: dict[str, str] | None, query: dict[str, Any]
    ) -> tuple[Any, str | None]:
        """The answer and its ETag."""
        query = {
            name: str(value) for name, value in (query | {"participant": self.participant}).items() if value is not None
        }
        kind = "application/xml" if isinstance(body, bytes) else "application/json"
        headers = {"Authorization": f"Bearer {self.token}", "Content-Type": kind} | (headers or {})
        data = body if body is None or isinstance(body, bytes) else jsontext.dumps(body)
        try:
            async with (
                aiohttp.ClientSession() as session,
                session.request(
                    method, self.url + path, params=query, data=data, headers=headers, ssl=self.tls
                ) as answer,
            ):
                content = await answer.read()
        except (aiohttp.ClientError, OSError, ValueError) as error:
            raise Refused(
                f"No answer from the gateway at {self.url} ({type(error).__name__}). Is it running?"
            ) from None
        parsed = jsontext.loads(content) if answer.content_type.endswith("json") else content
        if answer.status >= 400:
            raise Refused(_explanation(answer.status, parsed), parsed.get("code") if isinstance(parsed, dict) else None)
        return parsed, answer.headers.get("ETag")

    def call(
        self, method: str, path: str, body: Any = None, headers: dict[str, str] | None = None, **query: Any
    ) -> Any:
        """Ends the command on a problem."""
        try:
            return asyncio.run(self.send(method, path, body, headers, **query))
        except Refused as error:
            common.fail(str(error))

    def look(self, path: str) -> tuple[Any, str | None]:
        """What a write would replace, and its ETag. Neither for a token that may write but not read."""
        try:
            return asyncio.run(self._exchange("GET", path, None, None, {}))
        except Refused as error:
            if error.code != "scope_missing":
                common.fail(str(error))
        typer.echo("The token lacks the scope 'read', so what this replaces is neither shown nor guarded.", err=True)
        return None, None


def _explanation(status: int, problem: Any) -> str:
    if not isinstance(problem, dict):
        return f"HTTP {status}, and not from the gateway."
    if status == 412:
        return (
            "Nothing was sent: somebody else has changed it since it was shown above (412). "
            "Run the command again to see what it would replace now."
        )
    faults = [
        f"  {each.get('pointer') or each.get('parameter', '')} {each['detail']}" for each in problem.get("errors", [])
    ]
    detail = "" if status == 422 else f" {problem.get('detail')}"  # a 422's is its first fault
    lines = [f"{status} {problem.get('title')}:{detail}", *faults]
    # The API advises its parameter, which here is an option.
    return "\n".join(re.sub(r"(?<= )\?refresh=true", "--refresh", output.printable(line)) for line in lines)


def command_group(help: str) -> typer.Typer:
    """Its commands get a client from `context.obj()`."""
    group = typer.Typer(help=help, no_args_is_help=True)

    @group.callback()
    def connect(
        context: typer.Context,
        file: common.ConfigFile = common.DEFAULT_CONFIG,
        url: Url = None,
        token: Token = None,
        participant: Participant = None,
    ) -> None:
        context.obj = lambda: Client.of(file, url, token, participant)

    return group

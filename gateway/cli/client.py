"""The REST API, for commands that are its clients."""

import asyncio
import json
import re
import ssl
from collections.abc import AsyncIterator, Callable, Coroutine, Mapping
from contextlib import asynccontextmanager, suppress
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Annotated, Any, cast

import aiohttp
import typer
from cryptography.hazmat.primitives import hashes
from pydantic import ValidationError

from gateway.cli import common, output
from gateway.config import loading, models
from gateway.market import jsontext
from gateway.market.errors import Invalid, faults_of
from gateway.soap import keys
from gateway.store.jobs.models import JobView

Url = Annotated[str | None, typer.Option(envvar="OKTE_GATEWAY_URL", help="The API. Default: from the configuration.")]
Token = Annotated[str | None, typer.Option(envvar="OKTE_GATEWAY_TOKEN", help="Default: the configuration's first.")]
Participant = Annotated[str | None, typer.Option(help="Where the token reaches more than one.")]

_TIMEOUT = aiohttp.ClientTimeout(sock_connect=30, sock_read=600)
_TABLE_TIMEOUT = aiohttp.ClientTimeout(sock_connect=30, sock_read=6 * 3600)  # nothing comes until all is written
_NOT_SENT = (
    aiohttp.ClientConnectorError,
    aiohttp.ConnectionTimeoutError,
    aiohttp.ServerFingerprintMismatch,
    ValueError,
)


class ApiError(Exception):
    """The gateway cannot be reached, or answered with a problem."""

    def __init__(self, message: str, code: str | None = None, *, may_be_taken: bool = False) -> None:
        super().__init__(message)
        self.code = code
        self.may_be_taken = may_be_taken  # the gateway may have committed the request all the same


@dataclass
class _DefaultToken:
    """A token that the command took from the configuration, since the user gave none."""

    file: Path
    tokens: list[models.Token]
    name: str
    is_announced: bool = False

    def __str__(self) -> str:
        return f"the token {self.name!r} from {self.file}. To use another, give --token or set OKTE_GATEWAY_TOKEN."

    def announce(self) -> None:
        """Says once whose name the write will carry in the record."""
        if not self.is_announced:
            typer.echo(f"Writing with {self}", err=True)
        self.is_announced = True


@dataclass(frozen=True)
class Client:
    """Calls the gateway's REST API with one token."""

    url: str
    token: str
    participant: str | None = None
    tls: ssl.SSLContext | aiohttp.Fingerprint | bool = True
    default_token: _DefaultToken | None = None

    @classmethod
    def of(cls, file: Path, url: str | None, token: str | None, participant: str | None) -> "Client":
        """Makes a client. The address and the token come from the configuration unless they are given."""
        if url and token:
            return cls(url.rstrip("/"), token, participant)
        with common.explained():
            try:  # only this section: a client need not be able to read the signing key
                api = models.Api.model_validate(
                    loading.read(file).get("api"), context={"folder": file.absolute().parent}
                )
            except ValidationError as error:
                raise Invalid(fault._replace(place=("api", *fault.place)) for fault in faults_of(error)) from None
        tls: Any = True
        if api.tls_certificate and not url:  # pinned, since the certificate need not name the loopback address
            tls = aiohttp.Fingerprint(keys.read_certificates(api.tls_certificate)[0].fingerprint(hashes.SHA256()))
        url = url or api.listen.url(tls=api.tls_certificate is not None)
        default_token = None if token else _DefaultToken(file, api.tokens, api.tokens[0].name)
        return cls(url.rstrip("/"), token or api.tokens[0].token.get_secret_value(), participant, tls, default_token)

    def as_admin(self) -> "Client":
        """Takes the configuration's first token with the scope `admin`, unless the user gave a token."""
        if self.default_token:
            for token in self.default_token.tokens:
                if "admin" in token.scopes:
                    admin = replace(self.default_token, name=token.name)
                    return replace(self, token=token.token.get_secret_value(), default_token=admin)
        return self

    async def send(
        self, method: str, path: str, body: Any = None, headers: dict[str, str] | None = None, **query: Any
    ) -> Any:
        """Sends a request and returns the answer, or raises ApiError.

        Both are JSON, except that bytes go as XML and an answer that is not JSON comes as bytes.
        """
        async with self._answer(method, path, body, headers, query) as answer:
            return await _content(answer)

    @asynccontextmanager
    async def _answer(
        self,
        method: str,
        path: str,
        body: Any,
        headers: dict[str, str] | None,
        query: dict[str, Any],
        limits: aiohttp.ClientTimeout = _TIMEOUT,
    ) -> AsyncIterator[aiohttp.ClientResponse]:
        """Yields a successful response whose body is still to be read, or raises ApiError."""
        params = [
            (name, str(value))
            for name, given in (query | {"participant": self.participant}).items()
            for value in (given if isinstance(given, list) else [given])
            if value is not None
        ]
        media_type = "application/xml" if isinstance(body, bytes) else "application/json"
        headers = {"Authorization": f"Bearer {self.token}", "Content-Type": media_type} | (headers or {})
        data = body if body is None or isinstance(body, bytes) else jsontext.dumps(body)
        if self.default_token and method != "GET" and str(query.get("dry_run")).lower() != "true":
            self.default_token.announce()
        try:
            async with (
                aiohttp.ClientSession(timeout=limits) as session,
                session.request(
                    method, self.url + path, params=params, data=data, headers=headers, ssl=self.tls
                ) as answer,
            ):
                if answer.status >= 400:
                    problem = await _content(answer)
                    code = problem.get("code") if isinstance(problem, dict) else None
                    message = _explanation(answer.status, problem, data)
                    if code is None and answer.status >= 500 and method != "GET":  # a proxy has lost the answer
                        message += " The gateway may have taken the request: look in `okte-gateway jobs`."
                    if self.default_token and answer.status in (401, 403):
                        message += f"\nThis was {self.default_token}"
                    raise ApiError(message, code, may_be_taken=answer.status >= 500)
                yield answer
        except (aiohttp.ClientError, TimeoutError, ValueError) as error:
            message = f"No whole answer from the gateway at {self.url} ({type(error).__name__})."
            if method == "GET" or isinstance(error, _NOT_SENT):
                raise ApiError(f"{message} Is it running?") from None
            message += " It may have taken the request: look in `okte-gateway jobs`."
            raise ApiError(message, may_be_taken=True) from None

    def call(
        self, method: str, path: str, body: Any = None, headers: dict[str, str] | None = None, **query: Any
    ) -> Any:
        """Does what `send` does outside an event loop, and ends the command on a problem."""
        return _run(self.send(method, path, body, headers, **query))

    def post_file(self, path: str, file: bytes, **query: Any) -> tuple[Any, Mapping[str, str]]:
        """Posts CSV or XLSX, and gives the answer with its headers. Ends the command on a problem."""

        async def post() -> tuple[Any, Mapping[str, str]]:
            async with self._answer("POST", path, file, {"Content-Type": "application/octet-stream"}, query) as answer:
                return await _content(answer), answer.headers

        return cast(tuple[Any, Mapping[str, str]], _run(post()))

    def download(self, path: str, media_type: str, write: Callable[[bytes], object], **query: Any) -> None:
        """Passes a table on as it comes, since it can exceed the memory. Ends the command unless it is whole."""

        async def copy() -> None:
            async with self._answer("GET", path, None, {"Accept": media_type}, query, _TABLE_TIMEOUT) as answer:
                if answer.content_length is None and "Transfer-Encoding" not in answer.headers:
                    raise ApiError("A proxy has removed the table's length, so a cut table would look whole.")
                async for piece in answer.content.iter_any():
                    write(piece)

        _run(copy())

    def get_with_etag(self, path: str, **query: Any) -> tuple[Any, str | None]:
        """Gets what a write would replace, and its ETag. Both are None for a token that may not read."""

        async def get() -> tuple[Any, str | None]:
            async with self._answer("GET", path, None, None, query) as answer:
                return await _content(answer), answer.headers.get("ETag")

        try:
            return asyncio.run(get())
        except ApiError as error:
            if error.code != "scope_missing":
                common.fail(str(error))
        typer.echo("The token lacks the scope 'read', so what this replaces is neither shown nor guarded.", err=True)
        return None, None


async def _content(answer: aiohttp.ClientResponse) -> Any:
    content = await answer.read()
    return jsontext.loads(content, len(content)) if answer.content_type.endswith("json") else content


def _run(exchange: Coroutine[Any, Any, Any]) -> Any:
    try:
        return asyncio.run(exchange)
    except ApiError as error:
        common.fail(str(error))


def _place(pointer: str, sent: object) -> str:
    """Words a pointer to a bid or a series' value by its period. Its index counts from 0, and would be misread."""
    if value := re.fullmatch(r"/series/(\d+)/values/(\d+)", pointer):
        return f"series {int(value[1]) + 1}, period {int(value[2]) + 1}:"
    if (bid := re.fullmatch(r"/blocks/(\d+)/periods/(\d+)/?(.*)", pointer)) and isinstance(sent, str | bytes):
        with suppress(ValueError, LookupError, TypeError):
            period = json.loads(sent)["blocks"][int(bid[1])]["periods"][int(bid[2])]["period"]
            return f"block {int(bid[1]) + 1}, period {period}: {bid[3]}".rstrip()
    return pointer


def _explanation(status: int, problem: Any, sent: object) -> str:
    if not isinstance(problem, dict):
        return f"HTTP {status}, and not from the gateway."
    if status == 412:
        return (
            "Nothing was sent: somebody else has changed it since it was shown above (412). "
            "Run the command again to see what it would replace now."
        )
    faults = [
        f"  {_place(fault.get('pointer') or fault.get('parameter', ''), sent)} {fault['detail']}"
        for fault in problem.get("errors", [])
    ]
    detail = "" if status == 422 else f" {problem.get('detail')}"  # a 422's is its first fault
    lines = [f"{status} {problem.get('title')}:{detail}", *faults]
    # The API advises its parameter, which here is an option.
    return "\n".join(re.sub(r"(?<= )\?refresh=true", "--refresh", output.printable(line)) for line in lines)


def command_group(help: str) -> typer.Typer:
    """Makes a group of commands that take the connection options, and get a client from `context.obj()`."""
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


def job_in(answer: Mapping[str, object]) -> JobView:
    """Reads an answer that is a job. It passes over further fields, so that a newer gateway's cannot hide a verdict."""
    return JobView.model_validate({name: value for name, value in answer.items() if name in JobView.model_fields})

"""`check --online`: one harmless read for each account, step by step. It changes nothing, and trusts nobody new."""

import asyncio
from collections.abc import Sequence
from contextlib import suppress
from datetime import UTC, datetime
from urllib.parse import urlsplit
from uuid import UUID, uuid4

import typer

from gateway.cli import output, probes
from gateway.cli.refusals import RefusedCredentials
from gateway.config import Settings
from gateway.engine.accounts.connections import Connections, reveal
from gateway.engine.operation import Draft, Question
from gateway.engine.system import System
from gateway.market.errors import Unreadable
from gateway.soap import failures, masking, replies, signers, xml
from gateway.soap.contract import ContractError
from gateway.soap.transport import Response
from gateway.store.accounts import Account

_MOST_DRIFT = 60
_PULL = "Run `okte-gateway wsdl pull` and `wsdl diff`."


class CheckFailed(Exception):
    """A step of an account's check failed, so the later ones are not tried."""

    def __init__(self, step: str, text: str, details: Sequence[str] = ()) -> None:
        super().__init__(text)
        self.step = step
        self.details = details


async def check(settings: Settings, connections: Connections, systems: Sequence[System], *, again: bool) -> int:
    """Checks each account of these systems, prints every step, and returns how many accounts failed."""
    refusals = await RefusedCredentials.load(settings, again=again)
    failed = 0
    for system in systems:
        for name, participant in settings.participants.items():
            typer.echo(f"{system.name}, {name}:")
            account_check = _AccountCheck(connections, Account(system.name, name), participant.eic, refusals)
            try:
                await account_check.run(probes.harmless_read(system, participant), system.operations[0].service)
            except CheckFailed as error:
                failed += 1
                _print_step("FAILED", error.step, str(error))
                for line in error.details:
                    typer.echo(output.printable(line))
            finally:
                await account_check.transport.close()
    return failed


def _print_step(mark: str, step: str, text: str) -> None:
    typer.echo(output.printable(f"  {mark:<7}{step:<12}{text}"))


class _AccountCheck:
    """Checks one account: the server's name, TLS, the clock, the credentials and the reply's signer."""

    def __init__(self, connections: Connections, account: Account, eic: str, refusals: RefusedCredentials) -> None:
        self._endpoint = connections.endpoints[account.system]
        self._login = connections.logins[account]
        self._eic = eic
        self._refusals = refusals
        self.transport = self._endpoint.transport(self._login.tls)

    async def run(self, read: Question | None, any_service: str) -> None:
        await self._name()
        self._clock(await self._tls(read.operation.service if read else any_service))
        if read is None:
            _print_step("-", "credentials", "Not tried: this participant's roles allow no read here.")
            return
        operation = read.operation
        message_id = uuid4()
        reply = self._signer(await self._ask(read, message_id), message_id)
        try:
            operation.parse(self._endpoint.contracts[operation.service].unwrapped(operation.method, reply))
        except Unreadable as error:
            raise CheckFailed(
                "reply", f"OKTE's answer to {operation.method} cannot be read: {error}. {_PULL}"
            ) from None

    async def _name(self) -> None:
        section = self._endpoint.settings
        host = urlsplit(reveal(section.proxy) or section.url).hostname or ""
        what = f"The proxy {host}" if section.proxy else host
        try:
            addresses = await asyncio.get_running_loop().getaddrinfo(host, None)
        except (OSError, UnicodeError) as error:
            text = f"{what} does not resolve ({error}). Check the system's url and proxy, and this machine's DNS."
            raise CheckFailed("name", text) from None
        _print_step("ok", "name", f"{what} is {addresses[0][4][0]}.")

    async def _tls(self, service: str) -> Response:
        """Connects without the password, so that a wrong clock is found before it can cost a try."""
        try:
            response = await self.transport.get(self._endpoint.address(service))
        except failures.Failure as failure:
            hint = " The server may not know our certificate: ask OKTE." if failure.code == "connection_lost" else ""
            raise CheckFailed("TLS", f"{failure}{hint}") from None
        _print_step("ok", "TLS", "Connected, and the server's certificate is trusted.")
        return response

    def _clock(self, response: Response) -> None:
        if not (theirs := response.date):
            _print_step("-", "clock", "Not compared: the server sent no Date.")
            return
        if abs(seconds := (response.at - theirs).total_seconds()) > _MOST_DRIFT:
            way = f"{abs(seconds):.0f} seconds {'ahead of' if seconds > 0 else 'behind'}"
            raise CheckFailed("clock", f"This machine's clock is {way} OKTE's. Synchronise it (NTP).")
        _print_step("ok", "clock", f"Within {abs(seconds) + 1:.0f} seconds of OKTE's.")

    async def _ask(self, read: Question, message_id: UUID) -> Response:
        if self._login.fingerprint in self._refusals.barred:
            raise CheckFailed(
                "credentials",
                "Not tried: OKTE has refused the same ones, and more tries could lock the account. Correct them; "
                "or, if they are right for this system, use --again with --system.",
            )
        operation = read.operation
        signer = self._login.signer
        now = datetime.now(UTC)
        contract = self._endpoint.contracts[operation.service]
        address = self._endpoint.address(operation.service)
        try:
            content = operation.build(read.payload, Draft(self._eic, message_id, now, operation.progress(), contract))
            element = contract.write(operation.method, content)
            action = contract.action(operation.method)
            signed = signer.sign(element, action=action, to=address, message_id=message_id, now=now)
            return await self.transport.post(address, action, signed.wire)
        except ContractError as error:
            raise CheckFailed("contract", f"{error}. {_PULL}") from None
        except failures.Failure as failure:
            raise CheckFailed("credentials", f"Not known. {failure}") from None

    def _signer(self, response: Response, message_id: UUID) -> xml.Element:
        accepted = f"OKTE accepts {self._login.signer.username} with its certificate."
        try:
            reply = replies.open_reply(response, self._endpoint.trusted, message_id)
        except failures.Failure as failure:
            text = masking.mask_text(str(failure).encode(), self._login.signer.password).decode()
            if isinstance(failure, failures.SecurityRefused):
                self._refusals.note(self._login.fingerprint, refused=True)
                raise CheckFailed("credentials", text) from None
            if isinstance(failure, failures.Refused) and not isinstance(failure, failures.Busy):
                raise CheckFailed("contract", f"{text} {_PULL}") from None
            if failure.code != "unverified_reply":
                raise CheckFailed("credentials", f"Not known. {text}") from None
            details: list[str] = []
            with suppress(Unreadable):
                details = signers.describe(xml.parse(response.body), relates_to=message_id.urn, now=response.at)
            if details:
                _print_step("ok", "credentials", accepted)
                text = "The reply is signed with a certificate that is not in signing_certificates."
            raise CheckFailed("signer", text if details else f"{text} Check the url, and any proxy.", details) from None
        self._refusals.note(self._login.fingerprint, refused=False)
        _print_step("ok", "credentials", accepted)
        _print_step("ok", "signer", "The reply is signed with one of signing_certificates.")
        return reply

"""`check --online`: one harmless read for each account, step by step. It changes nothing, and trusts nobody new."""

import asyncio
from collections.abc import Sequence
from contextlib import suppress
from datetime import UTC, datetime
from urllib.parse import urlsplit
from uuid import UUID, uuid4

import typer

from gateway.cli import output, probes
from gateway.cli.refusals import Refusals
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


class Failed(Exception):
    def __init__(self, step: str, text: str, details: Sequence[str] = ()) -> None:
        super().__init__(text)
        self.step, self.details = step, details


async def check(settings: Settings, links: Connections, systems: Sequence[System], *, again: bool) -> int:
    """Returns how many accounts failed."""
    refusals, failed = await Refusals.load(settings, again=again), 0
    for system in systems:
        for name, participant in settings.participants.items():
            typer.echo(f"{system.name}, {name}:")
            trial = _Trial(links, Account(system.name, name), participant.eic, refusals)
            try:
                await trial.run(probes.harmless_read(system, participant), system.operations[0].service)
            except Failed as error:
                failed += 1
                _say("FAILED", error.step, str(error))
                for line in error.details:
                    typer.echo(output.printable(line))
            finally:
                await trial.transport.close()
    return failed


def _say(mark: str, step: str, text: str) -> None:
    typer.echo(output.printable(f"  {mark:<7}{step:<12}{text}"))


class _Trial:
    def __init__(self, links: Connections, account: Account, eic: str, refusals: Refusals) -> None:
        self._endpoint, self._login = links.endpoints[account.system], links.logins[account]
        self._eic, self._refusals = eic, refusals
        self.transport = self._endpoint.transport(self._login.tls)

    async def run(self, read: Question | None, any_service: str) -> None:
        await self._name()
        self._clock(await self._tls(read.operation.service if read else any_service))
        if read is None:
            _say("-", "credentials", "Not tried: this participant's roles allow no read here.")
            return
        operation, message_id = read.operation, uuid4()
        reply = self._signer(await self._ask(read, message_id), message_id)
        try:
            operation.parse(self._endpoint.contracts[operation.service].unwrapped(operation.method, reply))
        except Unreadable as error:
            raise Failed("reply", f"OKTE's answer to {operation.method} cannot be read: {error}. {_PULL}") from None

    async def _name(self) -> None:
        section = self._endpoint.settings
        host = urlsplit(reveal(section.proxy) or section.url).hostname or ""
        what = f"The proxy {host}" if section.proxy else host
        try:
            found = await asyncio.get_running_loop().getaddrinfo(host, None)
        except (OSError, UnicodeError) as error:
            text = f"{what} does not resolve ({error}). Check the system's url and proxy, and this machine's DNS."
            raise Failed("name", text) from None
        _say("ok", "name", f"{what} is {found[0][4][0]}.")

    async def _tls(self, service: str) -> Response:
        """Without the password, so that a wrong clock is found before it can cost a try."""
        try:
            response = await self.transport.get(self._endpoint.address(service))
        except failures.Failure as failure:
            hint = " The server may not know our certificate: ask OKTE." if failure.code == "connection_lost" else ""
            raise Failed("TLS", f"{failure}{hint}") from None
        _say("ok", "TLS", "Connected, and the server's certificate is trusted.")
        return response

    def _clock(self, response: Response) -> None:
        if not (theirs := response.date):
            _say("-", "clock", "Not compared: the server sent no Date.")
            return
        if abs(seconds := (response.at - theirs).total_seconds()) > _MOST_DRIFT:
            way = f"{abs(seconds):.0f} seconds {'ahead of' if seconds > 0 else 'behind'}"
            raise Failed("clock", f"This machine's clock is {way} OKTE's. Synchronise it (NTP).")
        _say("ok", "clock", f"Within {abs(seconds) + 1:.0f} seconds of OKTE's.")

    async def _ask(self, read: Question, message_id: UUID) -> Response:
        if self._login.fingerprint in self._refusals.barred:
            raise Failed(
                "credentials",
                "Not tried: OKTE has refused the same ones, and more tries could lock the account. Correct them; "
                "or, if they are right for this system, use --again with --system.",
            )
        operation, signer, now = read.operation, self._login.signer, datetime.now(UTC)
        contract, address = self._endpoint.contracts[operation.service], self._endpoint.address(operation.service)
        try:
            content = operation.build(read.payload, Draft(self._eic, message_id, now, operation.progress(), contract))
            element, action = contract.write(operation.method, content), contract.action(operation.method)
            signed = signer.sign(element, action=action, to=address, message_id=message_id, now=now)
            return await self.transport.post(address, action, signed.wire)
        except ContractError as error:
            raise Failed("contract", f"{error}. {_PULL}") from None
        except failures.Failure as failure:
            raise Failed("credentials", f"Not known. {failure}") from None

    def _signer(self, response: Response, message_id: UUID) -> xml.Element:
        accepted = f"OKTE accepts {self._login.signer.username} with its certificate."
        try:
            reply = replies.open_reply(response, self._endpoint.trusted, message_id)
        except failures.Failure as failure:
            text = masking.mask_text(str(failure).encode(), self._login.signer.password).decode()
            if isinstance(failure, failures.SecurityRefused):
                self._refusals.note(self._login.fingerprint, refused=True)
                raise Failed("credentials", text) from None
            if isinstance(failure, failures.Refused) and not isinstance(failure, failures.Busy):
                raise Failed("contract", f"{text} {_PULL}") from None
            if failure.code != "unverified_reply":
                raise Failed("credentials", f"Not known. {text}") from None
            details: list[str] = []
            with suppress(Unreadable):
                details = signers.describe(xml.parse(response.body), relates_to=message_id.urn, now=response.at)
            if details:
                _say("ok", "credentials", accepted)
                text = "The reply is signed with a certificate that is not in signing_certificates."
            raise Failed("signer", text if details else f"{text} Check the url, and any proxy.", details) from None
        self._refusals.note(self._login.fingerprint, refused=False)
        _say("ok", "credentials", accepted)
        _say("ok", "signer", "The reply is signed with one of signing_certificates.")
        return reply

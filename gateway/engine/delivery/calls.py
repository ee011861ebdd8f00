"""One request and its reply: writing, signing, sending, verifying and reading. Nothing here touches the database."""

from contextlib import suppress
from dataclasses import dataclass, field
from datetime import UTC, datetime
from typing import Any
from uuid import UUID, uuid4

from gateway.engine.accounts import clock_drift
from gateway.engine.accounts.connections import Endpoint, Login
from gateway.engine.core import Engine
from gateway.engine.delivery import outcomes
from gateway.engine.operation import Draft, Operation
from gateway.market.errors import Unreadable
from gateway.soap import failures, masking, replies, xml
from gateway.soap.contract import ContractError
from gateway.soap.transport import Response
from gateway.store.jobs.models import Job
from gateway.store.journal import Message

_SMALLEST_SIZE_LIMIT = 2**16  # WCF's default

STALLED = failures.NotSent("stalled", "The request expired, or its gate closed, between its signing and its sending.")


@dataclass(eq=False, repr=False)
class Call:
    engine: Engine
    endpoint: Endpoint
    login: Login
    job: Job  # as it was claimed
    operation: Operation[Any, Any]  # the job's own, or that of its question
    asked: Any = None  # None for XML that goes as it is
    notes: dict[str, Any] = field(default_factory=dict)  # from `prepare`
    id: UUID = field(default_factory=uuid4)

    # What it has come to so far.
    wire: bytes = b""
    signed_at: datetime | None = None
    request: Message | None = None
    response: Response | None = None
    reply: Message | None = None
    answer: Any = None  # the typed reply, or a Failure

    @property
    def failed(self) -> bool:
        return isinstance(self.answer, failures.Failure)

    @property
    def looks_signed(self) -> bool:
        """A fault or an error page does not."""
        return self.response is not None and self.response.status == 200 and b"SignatureValue" in self.response.body

    @property
    def has_expired(self) -> bool:
        signed_at = self.signed_at or (self.request.at if self.request else None)
        return signed_at is not None and datetime.now(UTC) > self.login.signer.expiry(signed_at)

    def sign(self) -> None:
        """Runs in a thread."""
        job, operation, now = self.job, self.operation, datetime.now(UTC)
        contract = self.endpoint.contracts[operation.service]
        try:
            if self.asked is None:
                element = xml.parse(job.raw or b"")
            else:
                eic = self.engine.settings.participants[job.participant or ""].eic
                draft = Draft(eic, self.id, now, job.notes | self.notes, contract)
                write = contract.write_often if job.lane == "bulk" and operation.effect == "read" else contract.write
                element = write(operation.method, operation.write(self.asked, draft))
        except ContractError as error:
            self.answer = failures.ContractRefused("contract", error.with_remedy())
            return
        action, address = contract.action(operation.method), self.endpoint.address(operation.service)
        signed = self.login.signer.sign(element, action=action, to=address, message_id=self.id, now=now)
        self.wire, self.signed_at = signed.wire, now
        self.request = Message.of(
            signed.masked,
            id=self.id,
            at=now,
            kind="request",
            system=job.system,
            service=operation.service,
            method=operation.method,
            participant=job.participant,
            job_id=job.id,
            bulk=job.lane == "bulk",
        )

    async def post(self, database_now: datetime) -> None:
        job, operation, asked_at = self.job, self.operation, datetime.now(UTC)
        if self.has_expired or (job.step == "send" and job.deadline and database_now >= job.deadline):
            self.answer = STALLED
            return
        transport = self.engine.lanes[job.lane].transport(self.endpoint, self.login)
        action = self.endpoint.contracts[operation.service].action(operation.method)
        try:
            with self.engine.calls.seconds.labels(operation.system, operation.kind, job.participant).time():
                self.response = await transport.post(self.endpoint.address(operation.service), action, self.wire)
        except failures.Failure as failure:
            self.answer = failure
            return
        if (ahead := clock_drift.ahead_of_reply(asked_at, self.response)) is not None:
            self.engine.ahead_of_okte[operation.system] = ahead

    def pack_reply(self) -> None:
        """For the journal. Runs in a thread."""
        if self.request and (response := self.response):
            body = masking.mask_token(response.body)
            if not self.looks_signed:
                body = masking.mask_text(body, self.login.signer.password)
            self.reply = self.request.answered_by(
                body, at=response.at, status=response.status, headers=response.headers
            )
            self.wire, self.response = b"", None

    def read(self) -> None:
        """What the journal holds, and so what a recovery would read. Runs in a thread."""
        if not (reply := self.reply):
            return
        operation, response = (
            self.operation,
            Response(reply.status or 0, reply.headers or {}, reply.content(), reply.at),
        )
        try:
            element = replies.open_reply(response, self.endpoint.trusted, self.id)
            contract = self.endpoint.contracts[operation.service]
            self.answer = operation.read(contract.unwrapped(operation.method, element))
        except failures.Denied as failure:
            self.answer = self.denial(str(failure))
        except failures.Failure as failure:
            self.answer = failure
        except Unreadable as error:
            self.answer = outcomes.unreadable(error, reply.id)

    def denial(self, evidence: str) -> failures.Denied:
        service = f"{self.operation.system.upper()}'s service {self.operation.service}"
        advice = "Ask OKTE for the right to it, then retry the job."
        return failures.Denied("access_denied", f"The account may not use {service}. {evidence} {advice}")

    async def suspect_size(self) -> None:
        """Tells a size limit from an outage: both give a 400 or 404, but a GET fails only in an outage."""
        turned_away = isinstance(self.answer, failures.NotSent) and self.answer.code in ("http_400", "http_404")
        if not (turned_away and self.request and self.request.size > _SMALLEST_SIZE_LIMIT):
            return
        transport = self.engine.lanes[self.job.lane].transport(self.endpoint, self.login)
        with suppress(failures.Failure):
            status = (await transport.get(self.endpoint.address(self.operation.service))).status
            if status != 404 and status < 500:
                self.answer = failures.TooLarge(
                    "too_large",
                    f"The server answered HTTP {self.answer.code[-3:]} to this request of {self.request.size >> 10:,} "
                    "KiB, and answers small ones. Its size is the likely cause: split it, or ask OKTE for its limit.",
                )

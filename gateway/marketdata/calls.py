"""Makes a job's call to the public interface, which is a GET without an account, and journals both its ways."""

from collections.abc import Mapping
from dataclasses import dataclass
from datetime import datetime
from urllib.parse import urlencode

from gateway.config.models import MARKET_DATA
from gateway.engine.accounts.connections import Server
from gateway.engine.runtime import Runtime
from gateway.market.errors import Unreadable
from gateway.marketdata.documents import Answer, Prices, Reader, rows_of
from gateway.soap import failures, replies
from gateway.soap.transport import Response
from gateway.store import jobs, journal
from gateway.store.jobs.models import Job
from gateway.store.journal import Message


@dataclass(frozen=True)
class PublicRequest:
    """What a call asks for."""

    base_url: str
    service: str
    parameters: Mapping[str, object]

    @property
    def url(self) -> str:
        """The whole address."""
        return f"{self.base_url}/{self.service}?{urlencode(self.parameters)}"


async def ask(
    runtime: Runtime, server: Server, claimed: Job, question: PublicRequest, read: Reader[Prices]
) -> tuple[Answer[Prices], datetime]:
    """Returns OKTE's answer and when it was asked for, or raises a Failure.

    An answer that the journal holds and the job has not used comes first.
    """
    request, reply = await _journalled(runtime, claimed) or await _call(runtime, server, claimed, question)
    response = Response(reply.status or 0, reply.headers or {}, reply.content(), reply.at)
    if response.status != 200:
        raise _http_failure(response)
    try:
        return await runtime.in_process(_read, read, response.body), request.at
    except Unreadable as error:  # nothing is signed here, so it may be a firewall's page or a passing error
        raise failures.BadAnswer("unreadable_reply", f"The answer of {question.url} is no use: {error}.") from None


def _read(read: Reader[Prices], body: bytes) -> Answer[Prices]:
    return read(rows_of(body))


async def _journalled(runtime: Runtime, job: Job) -> tuple[Message, Message] | None:
    if not job.open_request:
        return None
    async with runtime.lanes[job.lane].database.session() as db:
        request = await journal.get(db, job.open_request)
        reply = await journal.reply_to(db, job.open_request, job.messages)
    return (request, reply) if request and reply else None


async def _call(runtime: Runtime, server: Server, claimed: Job, question: PublicRequest) -> tuple[Message, Message]:
    lane = runtime.lanes[claimed.lane]
    async with runtime.holding(claimed) as (tx, job):
        request = Message.of(
            f"GET {question.url}\n".encode(),
            at=job.now,
            kind="request",
            system=MARKET_DATA,
            service=question.service,
            method="GET",
            job_id=job.id,
        )
        await journal.append(tx, request)
        await jobs.open_requests(tx, [(job, request.id, None)])
    response = await lane.transport(server).get(question.url)
    reply = await lane.in_thread(
        lambda: request.answered_by(response.body, at=response.at, status=response.status, headers=response.headers)
    )
    async with lane.database.transaction() as tx:
        await journal.append(tx, reply)
        await jobs.add_replies(tx, [reply])
    return request, reply


def _http_failure(response: Response) -> failures.Failure:
    """Classes a status as any call's is, except that a refusal has no account to pause and no certificate to blame."""
    if 300 <= response.status < 500 and response.status not in (408, 429):
        text = f"The public interface answered HTTP {response.status}. Check the addresses and proxy in [market_data]."
        return failures.Refused(f"http_{response.status}", text)
    return replies.http_failure(response)

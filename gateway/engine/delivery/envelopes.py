"""Makes signed requests and reads replies. This runs in worker processes, so all that it takes and gives can pickle."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from datetime import UTC, datetime
from uuid import UUID

from pydantic import BaseModel

from gateway.engine.delivery import outcomes
from gateway.engine.operation import AnyOperation, Draft, Read
from gateway.market.errors import Unreadable
from gateway.soap import failures, replies, xml
from gateway.soap.contract import Contract, ContractError
from gateway.soap.keys import VerifyingKey
from gateway.soap.signing import Signer
from gateway.soap.transport import Response
from gateway.store.journal import Message


@dataclass(frozen=True, repr=False)
class Unsigned:
    """All that a request is made of."""

    operation: AnyOperation
    content: BaseModel | bytes  # a payload, or XML that goes as it is
    draft: Draft
    address: str
    signer: Signer
    participant: str
    job_id: UUID
    bulk: bool


@dataclass(frozen=True, repr=False)
class Unread:
    """A journalled reply, and all that reading it needs."""

    operation: AnyOperation
    contract: Contract
    trusted: Sequence[VerifyingKey]
    request_id: UUID
    reply: Message


def sign(request: Unsigned) -> tuple[Message, bytes] | failures.Failure:
    """Builds and signs a request. Returns its entry for the journal, and the bytes to send."""
    operation, now = request.operation, datetime.now(UTC)
    draft, contract = replace(request.draft, now=now), request.draft.contract
    try:
        if isinstance(request.content, bytes):
            element = xml.parse(request.content)
        else:
            write = contract.write_often if request.bulk and isinstance(operation, Read) else contract.write
            element = write(operation.method, operation.build(request.content, draft))
    except ContractError as error:
        return failures.ContractRefused("contract", error.with_remedy())
    action = contract.action(operation.method)
    signed = request.signer.sign(element, action=action, to=request.address, message_id=draft.message_id, now=now)
    entry = Message.of(
        signed.masked,
        id=draft.message_id,
        at=now,
        kind="request",
        system=operation.system,
        service=operation.service,
        method=operation.method,
        participant=request.participant,
        job_id=request.job_id,
        bulk=request.bulk,
    )
    return entry, signed.wire


def read(unread: Unread) -> object:
    """Verifies and parses a reply. Returns what its operation makes of it, or a Failure."""
    operation, reply = unread.operation, unread.reply
    response = Response(reply.status or 0, reply.headers or {}, reply.content(), reply.at)
    try:
        element = replies.open_reply(response, unread.trusted, unread.request_id)
        return operation.parse(unread.contract.unwrapped(operation.method, element))
    except failures.Failure as failure:
        return failure
    except Unreadable as error:
        return outcomes.unreadable(error, reply.id)

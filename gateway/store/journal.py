"""Every message to and from OKTE, append-only."""

import threading
from collections.abc import Sequence
from dataclasses import dataclass, field, fields, replace
from datetime import datetime
from pathlib import Path
from typing import Any, Literal
from uuid import UUID, uuid4

import zstandard
from pydantic import Field

from gateway.market.types import Model, Moment
from gateway.store import plans
from gateway.store.database import Session

Kind = Literal["request", "reply", "callback", "feed"]


# The fixed text of a pull's request and reply. Stored bulk messages cannot be read without it: never change it.
BULK_DICTIONARY = Path(__file__).with_name("bulk.dictionary").read_bytes()


class _Codec(threading.local):
    """Kept for each thread, since setting one up takes as long as a small message."""

    def __init__(self, dictionary: bytes | None) -> None:
        known = zstandard.ZstdCompressionDict(dictionary, zstandard.DICT_TYPE_RAWCONTENT) if dictionary else None
        self.packer = zstandard.ZstdCompressor(dict_data=known)
        self.unpacker = zstandard.ZstdDecompressor(dict_data=known)


_CODECS = {True: _Codec(BULK_DICTIONARY), False: _Codec(None)}  # by `bulk`


@dataclass(frozen=True, kw_only=True)
class Message:
    """A message as it is stored, with its content compressed."""

    id: UUID = field(default_factory=uuid4)
    at: datetime
    kind: Kind
    system: str
    service: str
    method: str
    participant: str | None = None
    job_id: UUID | None = None
    reply_to: UUID | None = None
    status: int | None = None
    headers: dict[str, str] | None = None
    bulk: bool = False
    size: int
    body: bytes = field(repr=False)  # compressed

    @classmethod
    def of(cls, content: bytes, *, bulk: bool = False, **details: Any) -> "Message":
        """Makes a message of content that is masked already."""
        return cls(size=len(content), body=_CODECS[bulk].packer.compress(content), bulk=bulk, **details)

    def answered_by(self, content: bytes, **details: Any) -> "Message":
        """Returns the reply to this request."""
        packed = _CODECS[self.bulk].packer.compress(content)
        return replace(self, id=uuid4(), kind="reply", reply_to=self.id, size=len(content), body=packed, **details)

    def content(self) -> bytes:
        """Returns its bytes."""
        return _CODECS[self.bulk].unpacker.decompress(self.body)

    def beginning(self, most_bytes: int) -> bytes:
        """Returns its first bytes, without unpacking the rest."""
        return _CODECS[self.bulk].unpacker.stream_reader(self.body).read(most_bytes)


class JournalEntry(Model):
    """A message in the journal, without its content."""

    number: int
    id: UUID
    at: Moment
    kind: Kind
    system: str
    service: str
    method: str
    participant: str | None
    job_id: UUID | None
    reply_to: UUID | None
    status: int | None = Field(description="A reply's HTTP status")
    size: int


_COLUMNS = [column.name for column in fields(Message)]
_SHOWN = ", ".join(JournalEntry.model_fields)
_INSERT = (
    f"INSERT INTO messages ({', '.join(_COLUMNS)}) VALUES ({', '.join(f'${n + 1}' for n in range(len(_COLUMNS)))})"
)


async def append(tx: Session, *messages: Message) -> None:
    """Adds messages to the journal."""
    await tx.rows_for_each(_INSERT, [[getattr(message, name) for name in _COLUMNS] for message in messages])


async def get(db: Session, id: UUID) -> Message | None:
    """Returns the message with that id."""
    row = await db.row(f"SELECT {', '.join(_COLUMNS)} FROM messages WHERE id = $1", id)
    return Message(**row) if row else None


async def reply_to(db: Session, request_id: UUID, among: Sequence[UUID]) -> Message | None:
    """Returns the reply to a request, if it is among these messages."""
    query = f"SELECT {', '.join(_COLUMNS)} FROM messages WHERE id = ANY($2) AND reply_to = $1"
    row = await db.row(query, request_id, among)
    return Message(**row) if row else None


async def listing(
    tx: Session,
    participants: Sequence[str],
    *,
    shared: bool,
    among: Sequence[UUID] | None,
    kind: Kind | None,
    system: str | None,
    before: int | None,
    limit: int,
) -> list[JournalEntry]:
    """Lists messages, newest first. `shared` includes callbacks that name none of our participants."""
    if among is None:
        await plans.by_index(tx)
    rows = await tx.rows(
        f"""SELECT {_SHOWN} FROM messages
            WHERE (participant = ANY($1) OR participant IS NULL AND ($2 OR kind <> 'callback'))
              AND {"$3::uuid[] IS NULL" if among is None else "id = ANY($3)"}
              AND {"NOT bulk" if kind in ("callback", "feed") else "true"}
              AND ($4::text IS NULL OR kind = $4) AND ($5::text IS NULL OR system = $5)
              AND ($6::bigint IS NULL OR number < $6)
            ORDER BY number DESC LIMIT $7""",
        *(participants, shared, among, kind, system, before, limit),
    )
    return [JournalEntry(**row) for row in rows]


async def first_of_its_content(tx: Session, digest: bytes, message_id: UUID) -> bool:
    """Whether no callback with this content has been applied. If so, it counts as applied with this commit."""
    query = "INSERT INTO applied_callbacks (digest, message_id) VALUES ($1, $2) ON CONFLICT DO NOTHING RETURNING true"
    return bool(await tx.value(query, digest, message_id))


async def extend(db: Session) -> None:
    """Makes the partitions for the weeks and months ahead."""
    await db.run("SELECT extend_journal()")

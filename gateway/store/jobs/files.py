"""Keeps the file that a job was made of, for as long as the job."""

from uuid import UUID

from pydantic import Field

from gateway.market.types import Model
from gateway.store.database import Session


class SentFile(Model):
    """XML, CSV or XLSX that was sent, without its content."""

    media_type: str
    size: int = Field(description="In bytes")
    parameters: dict[str, str | bool | list[str]] = Field(default={}, description="Those that said how to read it")


async def keep(tx: Session, job_id: UUID, file: SentFile, packed: bytes) -> None:
    """Stores a job's file, whose content is packed with zstd."""
    query = "INSERT INTO job_files (job_id, media_type, size, parameters, body) VALUES ($1, $2, $3, $4, $5)"
    await tx.run(query, job_id, file.media_type, file.size, file.parameters, packed)


async def of_job(db: Session, job_id: UUID) -> SentFile | None:
    """Describes a job's file, if it has one."""
    row = await db.row("SELECT media_type, size, parameters FROM job_files WHERE job_id = $1", job_id)
    return SentFile(**row) if row else None


async def packed_content(db: Session, job_id: UUID) -> bytes | None:
    """Returns the content of a job's file, packed with zstd."""
    packed: bytes | None = await db.value("SELECT body FROM job_files WHERE job_id = $1", job_id)
    return packed

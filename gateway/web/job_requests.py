"""Finds what a job was asked, in the form that its route takes: JSON, or a file."""

from contextlib import suppress
from typing import Annotated, Any
from uuid import UUID

import zstandard
from pydantic import Field, WithJsonSchema

from gateway.engine import job_commands, job_waits
from gateway.engine.operation import LargeWrite
from gateway.market.reasons import Reason
from gateway.store.jobs import files
from gateway.store.jobs.files import SentFile
from gateway.store.jobs.models import GATEWAY, Job, JobView
from gateway.web import media
from gateway.web.requests import Query, Request

MOST_SHOWN = 2**20  # bytes of a file. An app that follows its job gets them with every answer

_JSON_OR_TEXT = WithJsonSchema({"anyOf": [{"type": "object"}, {"type": "string"}, {"type": "null"}]})


class JobWithRequest(JobView):
    """A job, with what was asked."""

    request: Annotated[Any, _JSON_OR_TEXT] = Field(
        default=None,
        description="Only from `GET /v1/jobs/{id}`: the JSON that was sent, or a file's text if it is UTF-8 and small",
    )
    request_file: SentFile | None = Field(
        default=None, description="Beside `request`, if a file was sent. `GET /v1/jobs/{id}/request-file` gives it"
    )
    waiting: Reason | None = Field(default=None, description="Beside `request`: what an open job waits for")
    commands: list[job_commands.Command] = Field(
        default=[], description="Beside `request`: what can be done to the job now, given the scope for it"
    )
    undelivered: list[UUID] = Field(
        default=[],
        description="Beside `request`: those of `messages` that are requests which never reached the service",
    )


async def with_request(request: Request[Query], job: Job) -> JobWithRequest:
    """Returns a job as apps see it, with what was asked."""
    file = await file_of(request, job)
    asked = None if file else job.stored_payload
    if file and file.size <= MOST_SHOWN and (content := await content_of(request, job)):
        with suppress(UnicodeDecodeError):
            asked = content.decode()
    async with request.session() as db:
        return JobWithRequest(
            **dict(job.view()),
            request=asked,
            request_file=file,
            waiting=await job_waits.why(request.engine, db, job),
            commands=await job_commands.possible(request.engine, db, job, request.token.name),
            undelivered=job.counters.undelivered,
        )


async def file_of(request: Request[Query], job: Job) -> SentFile | None:
    """Describes the file that a job was made of, if it was."""
    operation = request.engine.operations.get(job.kind)
    if job.raw:
        return SentFile(media_type=media.XML, size=len(job.raw))
    if isinstance(operation, LargeWrite):
        return SentFile(media_type=media.XML, size=operation.document_size(operation.typed(job).payload))
    if job.system != GATEWAY:
        return None
    async with request.session() as db:
        return await files.of_job(db, job.id)


async def content_of(request: Request[Query], job: Job) -> bytes | None:
    """Returns the bytes of that file, unless retention has removed them."""
    if job.raw:
        return job.raw
    operation = request.engine.operations.get(job.kind)
    async with request.session() as db:
        if isinstance(operation, LargeWrite):
            packed = await operation.packed_document(request.engine.context(db, job), operation.typed(job).payload)
        else:
            packed = await files.packed_content(db, job.id)
    return await request.in_thread(zstandard.decompress, packed) if packed else None

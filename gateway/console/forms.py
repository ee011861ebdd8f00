"""Reads a posted form, refuses one from elsewhere, and does what it asks only once."""

import asyncio
import hashlib
from collections.abc import Awaitable, Callable, Mapping
from dataclasses import dataclass, field
from functools import cached_property
from typing import NamedTuple, TypeVar

from aiohttp import web

from gateway.console import links, records, sessions
from gateway.store.database import Database
from gateway.web import bodies
from gateway.web.problems import Problem

SMALL, LARGE = 2**16, 16 * 2**20  # bytes

_TYPES = ("application/x-www-form-urlencoded", "multipart/form-data")
_LONGEST_WAIT = 30  # seconds, for the first of two clicks to be answered

Other = TypeVar("Other")


class Upload(NamedTuple):
    """A file that came with a form."""

    name: str
    content: bytes


@dataclass(frozen=True)
class Redirect:
    """Sends the browser on to a page, once a form has been acted on."""

    address: str

    @classmethod
    def to(cls, page: str, /, **parameters: object) -> "Redirect":
        """Leads to a page, as `link` does."""
        return cls(links.address(page, **parameters))


@dataclass(frozen=True)
class Form:
    """What a browser has posted."""

    target: str
    fields: Mapping[str, str]
    files: Mapping[str, Upload] = field(default_factory=dict)

    def __getitem__(self, name: str) -> str:
        """Returns a field without the blanks around it. One that was not sent is empty."""
        return self.fields.get(name, "").strip()

    @cached_property
    def key(self) -> str:
        """What a second click on the same button has in common with the first. It serves as an Idempotency-Key."""
        files = {name: hashlib.sha256(upload.content).hexdigest() for name, upload in self.files.items()}
        return hashlib.sha256(ascii([self.target, dict(self.fields), files]).encode()).hexdigest()

    @property
    def back(self) -> Redirect:
        """Leads to the page that had the form."""
        return Redirect(links.own(self["back"]))


async def read(request: web.Request, most: int = SMALL) -> Form:
    """Reads a form of at most that many bytes, unless the browser says that another origin has sent it."""
    if request.content_type not in _TYPES or request.content_length is None or is_from_here(request) is False:
        raise out_of_date()
    if request.content_length > most:
        limit = f"{most >> 20} MiB" if most >> 20 else f"{most >> 10} KiB"
        raise Problem(413, "too_large", f"Nothing was done: this form takes at most {limit}.")
    try:
        async with asyncio.timeout(bodies.LONGEST_SILENCE + request.content_length / bodies.SLOWEST):
            posted = await request.clone(client_max_size=most + 1).post()
    except (ValueError, LookupError, OSError, AssertionError, RuntimeError, web.RequestPayloadError):
        raise Problem(400, "bad_body", "Nothing was done: the form did not arrive whole. Send it again.") from None
    files = {}
    for name, value in posted.items():
        if isinstance(value, web.FileField):
            with value.file:
                files[name] = Upload(value.filename, await asyncio.to_thread(value.file.read))
    return Form(request.raw_path, {name: value for name, value in posted.items() if isinstance(value, str)}, files)


def is_from_here(request: web.Request) -> bool | None:
    """Whether the browser says that our own page sent it, or None if it does not say.

    SameSite alone would trust another port or a sibling host.
    """
    if site := request.headers.get("Sec-Fetch-Site"):
        return site == "same-origin"
    origin = request.headers.get("Origin")
    return None if origin is None else origin in (f"http://{request.host}", f"https://{request.host}")


def check_proof(request: web.Request, form: Form, cookie_name: str) -> None:
    """Refuses a form that none of our pages gave to this browser."""
    if not sessions.proves(form["proof"], request.cookies.get(cookie_name, "")):
        raise out_of_date()


def out_of_date() -> Problem:
    """Returns the refusal of a form that may be forged."""
    detail = "Nothing was done: the form is out of date, or did not come from this console. Load the page again."
    return Problem(403, "forged", detail)


async def once(database: Database, form: Form, act: Callable[[], Awaitable[Redirect | Other]]) -> Redirect | Other:
    """Acts on a form, or leads where its first click led. That holds across gateways.

    Only a redirect counts as done, so a form that was refused or previewed can be sent again.
    """
    if not form["once"]:
        return await act()
    if earlier := await _claim(database, form):
        return earlier
    answer = None
    try:
        return (answer := await act())
    finally:
        async with database.session() as db:
            await records.finish_form(db, form.key, answer.address if isinstance(answer, Redirect) else None)


async def _claim(database: Database, form: Form) -> Redirect | None:
    """Takes the right to act on a form, or waits for whoever has it and returns where that led."""
    for _ in range(_LONGEST_WAIT * 10):
        async with database.session() as db:
            if await records.claim_form(db, form.key):
                return None
            if address := await records.form_led_to(db, form.key):
                return Redirect(address)
        await asyncio.sleep(0.1)
    raise Problem(
        504, "unanswered", "This form was sent before, and may have been acted on. Look before you repeat it."
    )

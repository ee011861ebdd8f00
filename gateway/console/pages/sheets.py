"""The page on which a trader uploads a sheet, looks at its preview, and sends it."""

import base64
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import replace

from gateway.console.declaring import OnDay, Pages, Shown, Values, day_of
from gateway.console.forms import LARGE, Form, Redirect, Upload, out_of_date
from gateway.console.pages import sheet_drafts, sheet_fields
from gateway.console.pages.sheet_drafts import NAMES, Draft, Target, What
from gateway.engine import intake
from gateway.market import jsontext
from gateway.market.errors import Conflict, Fault, Invalid, Unreadable
from gateway.market.types import validated
from gateway.store.jobs.states import OPEN
from gateway.web.problems import Problem, problem_of
from gateway.web.requests import Query, Request

pages = Pages("Trading")

_MOST_KEPT = LARGE // 2  # bytes of a file that a page carries, so that it need not be chosen again
_REFUSALS = Invalid, Unreadable, Conflict


class Prefilled(OnDay):
    """What the form begins with."""

    what: What | None = None


@pages.get("send", template="sheets/send", tab="Send", refresh=0)
async def show_form(request: Request[Prefilled]) -> Values:
    """Shows the empty form."""
    day, what = day_of(request, days_ahead=1), request.query.what
    return _form(request, {"participant": request.reach[0], "what": what or "", "day": str(day)})


@pages.post("send", under="send", large=True)
async def preview(request: Request[Query], form: Form) -> Shown:
    """Reads a sheet, and shows what would be sent or why it cannot be. It stores nothing."""
    file, draft = _file_of(form), None
    values = _form(request, form.fields, file)
    try:
        target = validated(Target, {name: form[name] for name in Target.model_fields})
        if not file:
            raise Invalid.at("", "Choose a CSV or XLSX file.")
        draft = await sheet_drafts.read(request, target, file, sheet_fields.options_of(form))
        return _previewed(values | await sheet_drafts.preview(request, draft))
    except _REFUSALS as error:
        return _refused(request, values, error, draft)


@pages.post("send/confirm", under="send", large=True)
async def confirm(request: Request[Query], form: Form) -> Redirect | Shown:
    """Sends what was previewed. If what it would replace has changed since, it is previewed again instead."""
    try:
        draft = validated(Draft, await request.parsed(form["draft"].encode(errors="replace")))
    except Invalid:
        raise out_of_date() from None
    values = _form(request, draft.target.model_dump(mode="json"))
    try:
        try:
            job = await sheet_drafts.send(request, draft, form.key)
        except intake.Changed:
            return _previewed(values | await sheet_drafts.preview(request, draft), changed=True)
    except _REFUSALS as error:
        return _refused(request, values, error, draft)
    page = f"jobs/{job.id}/review" if job.state == "awaiting_approval" else f"jobs/{job.id}"
    return Redirect.to(page, participant=request.query.participant and job.participant)


def _form(request: Request[Query], fields: Mapping[str, str], file: Upload | None = None) -> Values:
    is_kept = file is not None and len(file.content) <= _MOST_KEPT
    return {
        "fields": fields,
        "offered": _offered(request),
        "labels": sheet_fields.OPTIONS,
        "date_orders": sheet_fields.DATE_ORDERS,
        "kept": (file.name, base64.b64encode(file.content).decode()) if file and is_kept else None,
        "shows_options": any(fields.get(name) for name in sheet_fields.OPTIONS),
        "draft": None,
        "faults": [],
    }


def _offered(request: Request[Query]) -> dict[What, str]:
    """Returns what the token can send for at least one of its participants."""
    offered = {}
    for participant in replace(request, query=Query()).reach:
        for what, name in NAMES.items():
            with suppress(Problem, Conflict):
                sheet_drafts.allowed(request, participant, what)
                offered[what] = name
    return offered


def _file_of(form: Form) -> Upload | None:
    """Returns the file that was chosen now, or else the one from the last try."""
    if "file" in form.files or not form["kept"]:
        return form.files.get("file")
    try:
        return Upload(form["kept_name"], base64.b64decode(form["kept"]))
    except ValueError:
        raise out_of_date() from None


def _previewed(values: Values, *, changed: bool = False) -> Shown:
    draft, newest = values["draft"], values["newest"]
    more = {
        "name": NAMES[draft.target.what],
        "carried": jsontext.dumps(draft),
        "changed": changed,
        "open_job": newest if newest and newest.state in OPEN else None,
    }
    return Shown("sheets/send", values | more, 412 if changed else 200)


def _refused(request: Request[Query], values: Values, error: Exception, draft: Draft | None) -> Shown:
    problem, names = problem_of(error), request.engine.settings.counterparties
    faults = [Fault((), str(error)), *problem.faults] if isinstance(error, Conflict) else problem.faults
    more = {
        "faults": [sheet_fields.worded(fault, draft, names) for fault in faults[: sheet_fields.MOST_FAULTS]],
        "fault_count": len(faults),
        "source": draft and draft.source,
        "shows_options": values["shows_options"] or any(map(sheet_fields.names_an_option, faults)),
    }
    return Shown("sheets/send", values | more, problem.status)

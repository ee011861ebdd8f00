"""Describes a job by its kind and an event by its type, since those settle what `result` and `data` hold.

`Job` and `Event` each become a choice among variants, which share a base. The last variant takes what a later release
adds, so that a generated client keeps working.
"""

import re
from collections.abc import Iterator, Mapping, Sequence
from itertools import groupby
from operator import attrgetter
from typing import get_args

from pydantic import BaseModel

from gateway.engine import callback_inbox, parents
from gateway.engine.system import System
from gateway.market import examples
from gateway.store import event_data
from gateway.store.events import Event
from gateway.store.jobs.models import JobChanged, JobView
from gateway.store.jobs.states import State
from gateway.web.job_requests import JobWithRequest
from gateway.web.openapi.schemas import Json, Schemas, reference

Results = Mapping[str, Sequence[type[BaseModel]]]  # the forms that a result can have, by the job's kind

_TYPE = attrgetter("event_type")
_NULL = {"type": "null"}
_JOB = {
    "id": "0b0f6c1e-5a5d-4a53-9d0c-6f3b1f2a7c11",
    "kind": "isot.order",
    "participant": "main",
    "state": "succeeded",
    "day": examples.DAY,
    "deadline": "2027-01-11T10:45:00Z",
    "send_at": None,
    "submitted_by": "etrm",
    "parent_id": None,
    "attempts": 1,
    "reasons": [{"code": "0", "text": "Accepted."}],
    "result": {"trade_id": "1016", "version": 1},
    "messages": ["7d2c0c0e-91f4-4b0b-8a56-3e0f5d1c9a42", "c5a1e7b3-2f68-4c1d-b7e9-0a4d8f6b3c25"],
    "history": [{"state": state, "at": examples.MOMENT} for state in ("queued", "running", "succeeded")],
    "created_at": examples.MOMENT,
}
_EVENT = {
    "id": 17,
    "type": "job.succeeded",
    "timestamp": examples.MOMENT,
    "participant": "main",
    "severity": "info",
    "data": _JOB,
}


def results_of(systems: Sequence[System]) -> Results:
    """Returns every kind of job, with the forms of its result."""
    results: dict[str, Sequence[type[BaseModel]]] = {}
    for system in systems:
        results |= {operation.kind: [operation.result] for operation in system.operations}
        results |= dict.fromkeys(system.tasks, ())
        for kind, model in system.task_results.items():
            results[kind] = [parents.RunningTally, model] if model is parents.Tally else [model]
    return results | {callback_inbox.KIND: ()}


def models(results: Results) -> Iterator[type[BaseModel]]:
    """Gives the models that the variants refer to."""
    yield from (JobView, JobWithRequest, Event)
    yield from (model for forms in results.values() for model in forms)
    yield from _event_models()


def job_of(kinds: Sequence[str]) -> Json:
    """Returns the schema of a job of one of these kinds, or of any kind if none is given."""
    return _one_of([reference(_name(kind, "Job")) for kind in kinds] or [reference("Job")])


def split_jobs(schemas: Schemas, results: Results) -> None:
    """Turns `Job` into a choice among its kinds."""
    whole = schemas.resolved(schemas.of_answer(JobView))
    with_request = schemas.named.pop(JobWithRequest.__name__)  # its further fields are optional, so one schema serves
    base, variants = schemas.add("JobBase", _without(with_request, "kind", "result")), []
    for kind, forms in results.items():
        result = {"anyOf": [*map(schemas.of_answer, forms), _NULL]} if forms else _NULL
        fields: Json = {"kind": {"type": "string", "const": kind}, "result": result}
        variants.append(schemas.add(_name(kind, "Job"), _variant(base, f"A job of kind `{kind}`.", fields)))
    fields = {"kind": {"type": "string", "not": {"enum": list(results)}}, "result": {}}
    variants.append(schemas.add("OtherJob", _variant(base, "A job of a kind that another release has.", fields)))
    _become_choice(whole, variants, "A job. Its `kind` settles the form of its `result`.", _JOB)


def split_events(schemas: Schemas) -> None:
    """Turns `Event` into a choice among its types."""
    whole = schemas.resolved(schemas.of_answer(Event))
    base, variants = schemas.add("EventBase", _without(whole, "type", "data")), []
    known = [f"job.{state}" for state in get_args(State)]
    fields = {"type": {"type": "string", "enum": known.copy()}, "data": schemas.of_answer(JobView)}
    variants.append(schemas.add("JobEvent", _variant(base, _summary(JobChanged), fields)))
    for name, group in groupby(sorted(_event_models(), key=_TYPE), key=_TYPE):
        forms = list(group)
        fields = {"type": {"type": "string", "const": name}, "data": _one_of([*map(schemas.of_answer, forms)])}
        variants.append(schemas.add(_name(name, "Event"), _variant(base, " ".join(map(_summary, forms)), fields)))
        known.append(name)
    summary = "An event whose `data` lacks what `omitted` names, or one of a type that another release has."
    other = _variant(base, summary, {"type": {"type": "string"}, "data": {"type": "object"}})
    other |= {"if": {"properties": {"type": {"enum": known}}}, "then": {"required": ["omitted"]}}
    variants.append(schemas.add("OtherEvent", other))
    _become_choice(whole, variants, "Something that has happened. Its `type` settles the form of its `data`.", _EVENT)


def _event_models() -> list[type[event_data.EventData]]:
    """Returns the models of all events but those of jobs. A type can have several."""
    return [model for model in event_data.declared() if model is not JobChanged]


def _summary(model: type[BaseModel]) -> str:
    return (model.__doc__ or "").partition("\n")[0]


def _one_of(choices: list[Json]) -> Json:
    return choices[0] if len(choices) == 1 else {"anyOf": choices}


def _name(dotted: str, noun: str) -> str:
    """Makes IsotOrderJob of isot.order."""
    return "".join(word.capitalize() for word in re.findall(r"[a-z0-9]+", dotted)) + noun


def _without(schema: Json, *names: str) -> Json:
    return {
        "type": "object",
        "properties": {name: field for name, field in schema["properties"].items() if name not in names},
        "required": [name for name in schema["required"] if name not in names],
    }


def _variant(base: Json, summary: str, fields: Json) -> Json:
    return {"description": summary, "allOf": [base, {"type": "object", "properties": fields, "required": list(fields)}]}


def _become_choice(schema: Json, variants: list[Json], summary: str, example: object) -> None:
    title = schema["title"]
    schema.clear()
    schema.update(title=title, description=summary, anyOf=variants, examples=[example])

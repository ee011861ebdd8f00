"""Each function gives the lines of one snapshot."""

import csv
import io
import json
import re
import zipfile
from collections import defaultdict
from datetime import UTC, datetime, timedelta
from enum import EnumType
from functools import cache
from typing import Literal, get_args, get_origin
from zoneinfo import ZoneInfo

import typer.main
from pydantic import BaseModel
from python_calamine import CalamineWorkbook

from gateway.cli.application import app
from gateway.config import Settings
from tests.snapshots import bodies
from tests.snapshots.bodies import LONG_DAY
from tests.snapshots.forms import Forms, outline
from tests.snapshots.scenario import CSV, OPERATIONS
from tests.support.isom import MAY, NEW_POINT, ONE_DAY, SOLAR
from tests.support.world import POINT, order, today

XLSX = "application/vnd.openxmlformats-officedocument.spreadsheetml.sheet"


class Description:
    """The routes in /openapi.json, without their models."""

    def __init__(self, document):
        self._document = document
        self.routes = {
            (method.upper(), path): route for path, item in document["paths"].items() for method, route in item.items()
        }
        self.template = cache(self._template)

    def _template(self, method, path):
        return next(
            template
            for verb, template in self.routes
            if verb == method and re.fullmatch(re.sub(r"\{\w+\}", "[^/]+", template), path)
        )

    def resolved(self, node):
        while "$ref" in node:
            _, _, section, name = node["$ref"].split("/")
            node = self._document["components"][section][name]
        return node

    def parameters(self, route):
        return sorted(map(self.resolved, route.get("parameters", [])), key=lambda parameter: parameter["name"])

    def media_types(self, route):
        """Gives those of each successful status."""
        successes = {status: answer for status, answer in route["responses"].items() if status.startswith("2")}
        return {status: sorted(self.resolved(answer).get("content", [])) for status, answer in successes.items()}


def routes(description):
    for (method, path), route in sorted(description.routes.items(), key=lambda item: item[0][::-1]):
        scopes = sorted("+".join(sorted(scopes)) for option in route["security"] for scopes in option.values())
        words = [f"{method} {path}:", f"scope={'|'.join(scopes) or 'none'}"]
        for parameter in description.parameters(route):
            default = description.resolved(parameter["schema"]).get("default")
            word = {"query": "?", "header": "^", "path": "/"}[parameter["in"]] + parameter["name"]
            words.append(word + "!" * bool(parameter.get("required")) + ("" if default is None else f"={default}"))
        if body := route.get("requestBody"):
            content = description.resolved(body)["content"]
            taken = (exact for name, form in content.items() for exact in form.get("x-media-types", [name]))
            words.append(f"takes={'|'.join(sorted(taken))}")
        words += [f"{status}={'|'.join(types)}" for status, types in sorted(description.media_types(route).items())]
        yield " ".join(words).replace(XLSX, "XLSX").replace("application/", "")


def required_in_stored(document):
    """Gives the required fields of each schema that an event's data or a job's result can have."""
    schemas, reached, new = document["components"]["schemas"], set(), {"Event"}
    while new:
        reached |= new
        new = set(re.findall(r'schemas/(\w+)"', json.dumps([schemas[name] for name in new]))) - reached
    return [
        f"{name}: {' '.join(sorted(fields))}" for name in sorted(reached) if (fields := schemas[name].get("required"))
    ]


def commands(command=None, name="okte-gateway"):
    command = command or typer.main.get_command(app)
    words = []
    for parameter in command.params:
        is_option = parameter.param_type_name == "option"
        word = "/".join(parameter.opts + parameter.secondary_opts) if is_option else parameter.name.upper()
        choices = "|".join(sorted(map(str, getattr(parameter.type, "choices", ()))))
        word += f"<{choices}>" if choices else "" if not is_option or parameter.is_flag else "<value>"
        word += "..." * (parameter.multiple or parameter.nargs == -1) + "!" * parameter.required
        word += "" if parameter.default is None else f"={parameter.default}"
        words.append(word + (f"${parameter.envvar}" if parameter.envvar else ""))
    yield " ".join([f"{name}:", *sorted(words, key=lambda word: word if word.startswith("-") else "")])
    for word, subcommand in sorted(getattr(command, "commands", {}).items()):
        yield from commands(subcommand, f"{name} {word}")


def configuration(section=Settings, prefix=""):
    for name, field in sorted(section.model_fields.items()):
        key, parts = prefix + (field.alias or name), list(_parts_of(field.annotation))
        default = "required" if field.is_required() else field.get_default(call_default_factory=True)
        words = ["section" if isinstance(default, BaseModel) else _plain(default), _choices(field.annotation)]
        yield f"{key}: {' '.join(words)}".strip()
        for part in parts:
            if isinstance(part, type) and not get_origin(part) and issubclass(part, BaseModel):
                yield from configuration(part, key + (".*." if get_origin(field.annotation) in (list, dict) else "."))


def _parts_of(annotation):
    yield annotation
    for argument in get_args(annotation):
        yield from _parts_of(argument)


def _choices(annotation):
    parts = list(_parts_of(annotation))
    literals = [choice for part in parts if get_origin(part) is Literal for choice in get_args(part)]
    members = [member.value for part in parts if isinstance(part, EnumType) for member in part]
    return "|".join(sorted(map(str, literals + members)))


def _plain(default):
    return f"[{','.join(map(_plain, default))}]" if isinstance(default, list) else str(default)


_RELATIONS = """
    SELECT CASE relkind WHEN 'v' THEN 'view ' ELSE 'table ' END || class.oid::regclass || ': ' || string_agg(
               attname || '=' || replace(format_type(atttypid, atttypmod), 'timestamp with time zone', 'timestamptz')
               || CASE WHEN attnotnull THEN '!' ELSE '' END
               || coalesce('(' || pg_get_expr(adbin, adrelid) || ')', ''), ' ' ORDER BY attnum)
    FROM pg_class AS class JOIN pg_attribute ON attrelid = class.oid AND attnum > 0 AND NOT attisdropped
         LEFT JOIN pg_attrdef ON (adrelid, adnum) = (attrelid, attnum)
    WHERE class.oid = ANY($1) GROUP BY class.oid, relkind
    UNION ALL SELECT 'index ' || indexrelid::regclass || ': ' || pg_get_indexdef(indexrelid)
    FROM pg_index WHERE indrelid = ANY($1)
    UNION ALL SELECT 'constraint ' || conname || ': ' || pg_get_constraintdef(oid)
    FROM pg_constraint WHERE conrelid = ANY($1) AND contype IN ('c', 'f')
    UNION ALL SELECT 'trigger ' || tgname || ': ' || pg_get_triggerdef(oid)
    FROM pg_trigger WHERE tgrelid = ANY($1) AND NOT tgisinternal"""
_OURS = """SELECT oid FROM pg_class WHERE relkind IN ('r', 'p', 'v') AND NOT relispartition
           AND relnamespace::regnamespace::text NOT IN ('pg_catalog', 'information_schema')"""
_JSON_COLUMNS = f"""SELECT attrelid::regclass::text, attname FROM pg_attribute JOIN pg_class ON oid = attrelid
                    WHERE attrelid IN ({_OURS}) AND relkind <> 'v' AND atttypid::regtype::text IN ('json', 'jsonb')"""


async def schema(world):
    rows = await world.sql(_RELATIONS, [row["oid"] for row in await world.sql(_OURS)])
    return sorted(" ".join(row[0].split()) for row in rows)


async def requests(world):
    """Gives the XML of each operation, and of the routes that write another."""
    fixed = {path: ONE_DAY for path in bodies.reads(LONG_DAY, POINT) if path.endswith("GetReportIDs")}
    operations = bodies.writes(LONG_DAY, NEW_POINT, "PINNED") | bodies.reads(LONG_DAY, NEW_POINT) | fixed
    calls = {path: ("POST", OPERATIONS + path, body, {}) for path, body in operations.items()}
    intraday = bodies.schedule(LONG_DAY) | {"process": "intraday"}
    consumption, production = (bodies.meter_file(POINT, column, MAY) for column in ("consumption", "production"))
    calls |= {
        "withdrawal": ("DELETE", f"/v1/orders/{LONG_DAY}/sell", None, {}),
        "buy order": ("PUT", f"/v1/orders/{LONG_DAY}/buy", order(price="-0.01"), {}),
        "intraday schedule": ("PUT", f"/v1/schedules/{LONG_DAY}", intraday, {}),
        "meter values": ("POST", OPERATIONS + bodies.METER_UPLOAD, bodies.meter_values(POINT), {}),
        "meter file": ("POST", "/v1/meter-uploads", consumption, {"headers": CSV}),
        "production file": ("POST", "/v1/production-uploads", production, {"headers": CSV} | SOLAR),
        "pull": ("POST", "/v1/meter-pulls", ONE_DAY | {"points": [POINT]}, {}),
    }
    lines = []
    for name, (method, path, body, options) in sorted(calls.items()):
        began = datetime.now(UTC)
        document = _masked((await world.preview(method, path, body, **options)).decode(), began)
        lines += [f"== {name}", *outline(document.encode())]
    return lines


def _masked(document, began):
    """Replaces what differs between runs. A time that is not the present in its right zone stays, and so fails."""
    for second in range(-1, int((datetime.now(UTC) - began).total_seconds()) + 2):
        now = began + timedelta(seconds=second)
        document = document.replace(f'"{now:%Y-%m-%dT%H:%M:%SZ}"', '"NOW-UTC"')
        document = document.replace(f">{now.astimezone(ZoneInfo('Europe/Bratislava')):%Y%m%d%H%M}<", ">NOW-LOCAL<")
    if reference := re.search(r"<REFERENCENUMBER>([A-Z0-9]{14})<", document):
        document = document.replace(reference[1], "REFERENCE")
    if "CreateBalanceGroupChange" in document:
        document = document.replace(f">{bodies.change_day():%Y%m%d}", ">CHANGE-DAY")
    document = document.replace(f">{today():%Y%m%d}<", ">TODAY<")
    return re.sub(r'"[0-9a-f]{32}"', '"ID"', document)


async def read_everything(world, description):
    """Calls each GET route, also for its tables. Gives the tables' headers and the metrics' names."""
    ((job_id, message_id),) = await world.sql(
        "SELECT id::text, messages[1]::text FROM jobs WHERE idempotency_key = 'JSON order'"
    )
    ((report_id, file_job_id),) = await world.sql(
        "SELECT result ->> 'report_id', id::text FROM jobs WHERE idempotency_key = 'REMIT document'"
    )
    known = {"day": LONG_DAY, "from": MAY, "to": MAY, "month": "2025-04", "report_id": report_id, "event_id": 1}
    known |= {"name": "base", "point": POINT}
    lines = []
    for (method, template), route in sorted(description.routes.items()):
        if method != "GET":
            continue
        path = template.format(id=message_id if "messages" in template else job_id, **known)
        path = path.replace(f"{job_id}/request-file", f"{file_job_id}/request-file")
        path = path.replace(f"capacities/{LONG_DAY}", f"capacities/{MAY}")
        required = [each["name"] for each in description.parameters(route) if each.get("required")]
        usual = {name: (known | {"day": MAY})[name] for name in required if f"{{{name}}}" not in template}
        for more in _VARIANTS.get(template, [{}]):
            subject, query = f"{template} {more.get('kind', '')}".strip(), usual | more
            answer = await world.call("GET", path, **query)
            assert answer.status == 200, (subject, answer.body)
            for media_type in set(_HEADERS) & set(description.media_types(route)["200"]):
                table = await world.call("GET", path, headers={"Accept": media_type}, **query)
                assert table.status == 200, (subject, table.body)
                name, header = _HEADERS[media_type](table.body)
                lines.append(f"{subject} {name}: {' | '.join(header)}")
            if template == "/metrics":
                lines += [f"/metrics {name}: {kind}" for name, kind in _METRICS.findall(answer.body.decode())]
    return sorted(set(lines))


def _csv_header(body):
    return "CSV", next(csv.reader(io.StringIO(body.decode("utf-8-sig"))))


def _xlsx_header(body):
    return "XLSX", CalamineWorkbook.from_filelike(io.BytesIO(body)).get_sheet_by_index(0).to_python(nrows=1)[0]


_HEADERS = {"text/csv": _csv_header, XLSX: _xlsx_header}
_METRICS = re.compile(r"^# TYPE (okte\S+)(?<!_created) (\S+)", re.MULTILINE)
_VARIANTS = {
    "/v1/settlements": [ONE_DAY | {"kind": kind} for kind in bodies.SETTLEMENTS],
    "/v1/jobs": [{}, {"limit": 1}],
    "/v1/messages": [{"limit": 1000}, {"limit": 1}],
    "/v1/meter-values": [{}, {"limit": 1}],
}


def _shared(value):
    """Names the objects that many answers and events hold, since which of them shows a form is a matter of timing."""
    marks = {"Job": {"kind", "history"}, "Event": {"type", "severity", "data"}, "Day": {"gates", "periods"}}
    return next((name for name, keys in marks.items() if keys <= value.keys()), None)


def _without_variable_parts(value):
    """Empties each job's result and each event's data, which have snapshots of their own by kind and type."""
    if isinstance(value, list):
        return [_without_variable_parts(item) for item in value]
    if not isinstance(value, dict):
        return value
    part = {"Job": "result", "Event": "data"}.get(_shared(value))
    return {key: {} if key == part and item else _without_variable_parts(item) for key, item in value.items()}


def answers(world, description):
    forms = Forms(_shared)
    for method, path, answer in world.calls:
        media_type = answer.headers.get("Content-Type", "")
        if "zip" in media_type:
            archive = zipfile.ZipFile(io.BytesIO(answer.body))
            forms.add("evidence manifest.json", json.loads(archive.read("manifest.json")))
        elif "problem" in media_type:
            forms.add(f"problem {answer.status} {answer['code']}", _without_variable_parts(answer.json))
        elif "json" in media_type and path != "/openapi.json":
            template = OPERATIONS + "*" if path.startswith(OPERATIONS) else description.template(method, path)
            forms.add(f"{template} {method}", _without_variable_parts(answer.json))
    return forms.lines()


def unplayed(world, description):
    played = {(method, description.template(method, path)) for method, path, each in world.calls if each.status < 300}
    return sorted(description.routes.keys() - played)


def unaudited(world, description):
    """Gives the writing routes that have left no entry in the audit trail."""
    audited = {(method, description.template(method, path)) for method, path in world.audited}
    return sorted(route for route in description.routes.keys() - audited if route[0] != "GET")


async def results(world):
    """Gives the result of each kind of job, as REST shows it."""
    forms = Forms()
    for (kind,) in await world.sql("SELECT DISTINCT kind FROM jobs"):
        for job in await world.items("/v1/jobs", kind=kind):
            if job["result"] is not None:
                forms.add(kind, job["result"])
    return forms.lines()


async def events(world):
    """Gives each type's severities and data. Those that the token does not reach come from the table."""
    shown = []
    while page := await world.items("/v1/events", after=shown[-1]["id"] if shown else 0):
        shown += page
    rows = await world.sql("SELECT * FROM events WHERE id <> ALL($1)", [event["id"] for event in shown])
    forms, severities = Forms(_shared), defaultdict(set)
    for event in shown + [dict(row) | {"data": json.loads(row["data"])} for row in rows]:
        severities[event["type"]].add(event["severity"])
        forms.add(event["type"], _without_variable_parts(event["data"]))
    lines = [line for line in forms.lines() if not line.startswith("Job ")]
    return sorted(lines + [f"{name} severity: {'|'.join(sorted(seen))}" for name, seen in severities.items()])


async def kinds(world, by_operation):
    paths = {kind: path for path, kind in by_operation.items()}
    rows = await world.sql("SELECT DISTINCT kind, system FROM jobs")
    return sorted(f"{kind}: {system} {paths.get(kind, '')}".strip() for kind, system in rows)


async def fingerprints(world):
    return sorted(
        map(": ".join, await world.sql("SELECT idempotency_key, fingerprint FROM jobs WHERE fingerprint > ''"))
    )


async def stored(world):
    """Gives the forms in each JSON column except the jobs' notes. Events are stored as they are shown."""
    forms = Forms()
    for table, column in await world.sql(_JSON_COLUMNS):
        if table != "events" and (table, column) != ("jobs", "notes"):
            by = "kind" if table == "jobs" and column in ("payload", "result") else "''"
            for kind, text in await world.sql(f'SELECT {by}, "{column}" FROM {table} WHERE "{column}" IS NOT NULL'):
                forms.add(f"{table}.{column} {kind}".strip(), json.loads(text))
    return forms.lines()


async def notes(world):
    forms = Forms()
    for kind, text in await world.sql("SELECT kind, notes FROM jobs"):
        forms.add(kind, json.loads(text))
    return [line.replace("?=", "=") for line in forms.lines()]

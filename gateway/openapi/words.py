"""What parameters, headers and statuses mean, wherever they appear."""

from typing import Any, get_args

from gateway.isot.orders.models import Side

INTRODUCTION = """\
A REST gateway to the SOAP systems of OKTE, the Slovak electricity market operator.

- A write answers 202 with a job once that is committed. The job's `state` says what OKTE made of it.
- A GET answers from the database. `refresh=true` asks OKTE first, and fails rather than serve older data.
- Decimals are taken as numbers or strings, returned as strings, and never rounded.
- Instants are in UTC. A day is a date in Europe/Bratislava, with 23, 24 or 25 hours.
- An unknown parameter or field in a request is a 422. Answers may gain fields.
"""

QUERY = {
    "participant": "Needed where the token reaches more than one, except on lists that cover them all.",
    "limit": "The most items on a page.",
    "cursor": "The `next` of the page before.",
    "refresh": "Ask OKTE first.",
    "wait": "Seconds to wait for the job to end.",
    "send_at": "Hold the job until then. It must be before the gate.",
    "dry_run": "Check, store nothing, and return the unsigned request element.",
    "from": "The first day.",
    "to": "The last day, which is included.",
    "after": "The id of the last event that was seen.",
    "changed_after": "Only what has changed since: 0 at first, and then the last `changed_until`.",
}

PATH: dict[str, dict[str, Any]] = {
    "day": {"description": "The day of delivery.", "schema": {"type": "string", "format": "date"}},
    "id": {"schema": {"type": "string", "format": "uuid"}},
    "side": {"schema": {"type": "string", "enum": list(get_args(Side))}},
    "system": {"schema": {"type": "string", "enum": ["isot", "iszo", "isom", "rrm"]}},
    "event_id": {"schema": {"type": "integer", "minimum": 0}},
    "name": {"description": "As `GET /v1/status` shows it.", "schema": {"type": "string"}},
    "report_id": {"schema": {"type": "integer", "minimum": 0}},
    "point": {"description": "The point's EIC.", "schema": {"type": "string", "pattern": "^[0-9A-Z-]{16}$"}},
    "change": {"description": "The change's `id`.", "schema": {"type": "string"}},
}


def _header(description: str, **schema: Any) -> dict[str, Any]:
    return {"description": description, "schema": {"type": "string", **schema}}


HEADERS = {
    "Idempotency-Key": _header("Per token. A repeat returns the first job.", pattern="^[ -~]{1,255}$"),
    "If-Match": _header("The `ETag` of the day's GET. A 412 if that side or process has changed since."),
    "Last-Event-ID": _header("For the stream: go on after this event.", pattern="^[0-9]{1,18}$"),
    "ETag": _header("For `If-Match`."),
    "Location": _header("The job's path."),
    "Wait-Refused": _header("The job is committed, and was not waited for: the token has too many waiting requests."),
    "Total-Calls": _header("With `dry_run`: how many calls there would be. The body shows the first."),
    "Sheet-Read": _header("For CSV or XLSX: what was read, as JSON with sheet, range, units, from, to and notes."),
    "Changed-Until": _header("For a table with `changed_after`: what to give as that next time."),
    "webhook-id": _header("The same on every try, so that a repeat can be dropped."),
    "webhook-timestamp": _header("Of this try, in seconds since 1970."),
    "webhook-signature": _header("`v1,` and the HMAC-SHA256 of id, timestamp and body, in base64."),
}

PROBLEMS = {
    400: "`bad_request`: it is not HTTP, or a line is too long. "
    "`bad_body`: the body did not arrive whole, or its Content-Encoding is wrong.",
    401: "`unauthorized`: the token is missing or unknown.",
    403: "`scope_missing`, `participant_forbidden` or `role_missing`.",
    404: "`not_found`, or `not_published` for what OKTE has not given yet.",
    406: "`not_acceptable`: `Accept` allows none of the media types that the route gives.",
    409: "The present state forbids it. `code` says why, such as `gate_closed`, `wrong_state` or `system_off`.",
    410: "`events_removed`: retention has removed events that the reader has not seen.",
    412: "`changed`: since that ETag was read.",
    413: "The body is too large.",
    422: "`invalid`: `errors` lists up to 1000 faults, each with its place. `too_many_rows` for XLSX.",
    429: "`too_many_open`: the token has too many streams, exports, waits or large bodies open. `too_many_failures`.",
    500: "`internal_error`: the gateway's log has the details.",
    502: "`refresh_failed`: OKTE refused or failed.",
    503: "`database_away` or `stopping`. Repeat the request, a write with the same Idempotency-Key.",
    504: "`refresh_failed`: OKTE has not answered in time, or the account is paused.",
    507: "`no_room`: the gateway's temporary folder cannot hold the table.",
}

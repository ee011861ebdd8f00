"""What the description says about the whole API, and about each status of a problem."""

INTRODUCTION = """\
A REST gateway to the SOAP systems of OKTE, the Slovak electricity market operator.

- A write answers 202 with a job once that is committed. The job's `state` says what OKTE made of it.
- A GET answers from the database. `refresh=true` asks OKTE first, and fails rather than serve older data.
- Decimals are taken as numbers or strings, returned as strings, and never rounded.
- Instants are in UTC. A day is a date in Europe/Bratislava, with 23, 24 or 25 hours.
- An unknown parameter or field in a request is a 422. Answers may gain fields, kinds of job and types of event.
- A field that is left out of a body has the value of its `x-default`, unless the route says that it stays as it is.
- A file is described as `application/octet-stream`, which every generated client can send. The gateway tells its type
  by its content. `x-media-types` lists the exact types, which may be sent instead.
"""

PROBLEMS = {
    400: "`bad_request`: it is not HTTP, or a line is too long. "
    "`bad_body`: the body did not arrive whole, or its Content-Encoding is wrong.",
    401: "`unauthorized`: the token is missing or unknown.",
    403: "`scope_missing`, `participant_forbidden`, `role_missing` or `own_request`.",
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
    503: "`database_away`, `worker_lost` or `stopping`. Repeat the request, a write with the same Idempotency-Key.",
    504: "`refresh_failed`: OKTE has not answered in time, or the account is paused.",
    507: "`no_room`: the gateway's temporary folder cannot hold the table.",
}

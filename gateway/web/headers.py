"""The headers that routes read and set, with what the API's description says of them."""

from typing import NamedTuple


class Header(NamedTuple):
    """A header of a request or an answer."""

    name: str
    description: str
    pattern: str | None = None


IDEMPOTENCY_KEY = Header("Idempotency-Key", "Per token. A repeat returns the first job.", "^[ -~]{1,255}$")
IF_MATCH = Header("If-Match", "The `ETag` of the day's GET. A 412 if that side or process has changed since.")
LAST_EVENT_ID = Header("Last-Event-ID", "For the stream: go on after this event.", "^[0-9]{1,18}$")

ETAG = Header("ETag", "For `If-Match`.")
LOCATION = Header("Location", "The job's path.")
WAIT_REFUSED = Header(
    "Wait-Refused", "The job is committed, and was not waited for: the token has too many waiting requests."
)
TOTAL_CALLS = Header("Total-Calls", "With `dry_run`: how many calls there would be. The body shows the first.")
SHEET_READ = Header(
    "Sheet-Read", "For CSV or XLSX: what was read, as JSON with sheet, range, units, from, to and notes."
)
CHANGED_UNTIL = Header("Changed-Until", "For a table with `changed_after`: what to give as that next time.")

OF_WEBHOOKS = (
    Header("webhook-id", "The same on every try, so that a repeat can be dropped."),
    Header("webhook-timestamp", "Of this try, in seconds since 1970."),
    Header("webhook-signature", "`v1,` and the HMAC-SHA256 of id, timestamp and body, in base64."),
)

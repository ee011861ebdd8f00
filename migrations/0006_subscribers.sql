-- Webhooks and alert channels. Each follows the events from a position of its own.

CREATE TABLE subscribers (
    key           text PRIMARY KEY,              -- a digest, since an address can hold a secret
    position      bigint NOT NULL,               -- the last event that it has taken or does not want
    lease         uuid,
    free_at       timestamptz NOT NULL DEFAULT clock_timestamp(),  -- the end of the lease, or of the backoff
    failures      integer NOT NULL DEFAULT 0,    -- in a row
    failing_since timestamptz,
    error         text
);

-- What a channel was last told about, so that a storm of one cause is one alert. The times are those of events.
CREATE TABLE alert_causes (
    subscriber text REFERENCES subscribers ON DELETE CASCADE,
    cause      text,
    alerted_at timestamptz NOT NULL,
    seen_at    timestamptz NOT NULL,
    PRIMARY KEY (subscriber, cause)
);

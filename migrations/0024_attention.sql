-- What `GET /v1/attention` needs beside the jobs and the events.

-- An account whose last calls brought no answer. The next answer removes its row.
CREATE TABLE outages (
    system      text,
    participant text,
    since       timestamptz NOT NULL DEFAULT clock_timestamp(),
    tried_at    timestamptz NOT NULL DEFAULT clock_timestamp(),
    failures    bigint NOT NULL DEFAULT 1,
    cause       text NOT NULL,
    PRIMARY KEY (system, participant)
);

-- What people have dealt with. The audit trail has who did.
CREATE TABLE dismissals (
    key        text PRIMARY KEY,                 -- changes when the same thing goes wrong anew
    kept_until timestamptz NOT NULL
);

CREATE INDEX jobs_gone_wrong ON jobs (ended_at)
    WHERE parent_id IS NULL AND state IN ('partial', 'rejected', 'failed', 'missed');
CREATE INDEX events_warnings ON events (at) WHERE severity <> 'info';

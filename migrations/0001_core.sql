-- Jobs, journal and events, with what the engine needs beside them. docs/architecture.md explains them.

CREATE TABLE installation (
    only_row    boolean PRIMARY KEY DEFAULT true CHECK (only_row),
    environment text NOT NULL
);

CREATE SEQUENCE job_numbers;

CREATE TABLE jobs (
    id              uuid PRIMARY KEY,
    number          bigint NOT NULL DEFAULT nextval('job_numbers'),
    kind            text NOT NULL,
    system          text NOT NULL,
    lane            text NOT NULL,
    participant     text,
    parent_id       uuid,
    quiet           boolean NOT NULL,            -- raises no job events
    payload         jsonb,
    raw             bytea,                       -- a request element to send as it is
    key             text,
    rank            bigint NOT NULL DEFAULT currval('job_numbers'),  -- place on the key; a copy keeps its original's
    replaces        boolean NOT NULL,            -- holds the key's whole state, so it supersedes older jobs
    reference       text,                        -- how a callback names the job

    day             date,
    gate            text,                        -- it must leave before this gate; without a deadline, it waits for it
    deadline        timestamptz,
    send_at         timestamptz,
    warned          double precision,            -- the last of warn_before that was raised

    state           text NOT NULL DEFAULT 'queued',
    step            text NOT NULL,               -- what a worker does next: send or check
    run_at          timestamptz,                 -- when; under a lease, its end. Null: nothing happens by itself
    lease           uuid,
    claimed_at      timestamptz,
    attempts        integer NOT NULL DEFAULT 0,
    checks          integer NOT NULL DEFAULT 0,  -- since the last attempt
    open_request    uuid,                        -- journalled, and its outcome not yet applied
    last_attempt    uuid,
    sent_at         timestamptz,
    lands_until     timestamptz,                 -- until when a request without an answer can still arrive
    verdict_by      timestamptz,
    assumed         boolean NOT NULL DEFAULT false,  -- ended without OKTE's verdict, which still overrules it
    notes           jsonb NOT NULL DEFAULT '{}',

    reasons         jsonb NOT NULL DEFAULT '[]',
    result          jsonb,
    history         jsonb NOT NULL,
    messages        uuid[] NOT NULL DEFAULT '{}',
    submitted_by    text NOT NULL,
    idempotency_key text,
    fingerprint     text,
    unique_key      text,
    created_at      timestamptz NOT NULL DEFAULT clock_timestamp(),
    ended_at        timestamptz
) WITH (autovacuum_vacuum_scale_factor = 0.02);

CREATE UNIQUE INDEX jobs_one_sender ON jobs (key) WHERE state = 'running' AND key IS NOT NULL;
CREATE UNIQUE INDEX jobs_idempotency ON jobs (submitted_by, idempotency_key) WHERE idempotency_key IS NOT NULL;
CREATE UNIQUE INDEX jobs_unique ON jobs (unique_key) WHERE unique_key IS NOT NULL;
CREATE INDEX jobs_due ON jobs (  -- a line for each account's unsent jobs, and one for all else
    system, lane, coalesce(CASE WHEN state = 'queued' AND lease IS NULL THEN participant END, ''), run_at
) WHERE run_at IS NOT NULL;
CREATE INDEX jobs_by_key ON jobs (key, rank, number) WHERE key IS NOT NULL;
CREATE INDEX jobs_by_reference ON jobs (reference) WHERE reference IS NOT NULL;
CREATE INDEX jobs_by_parent ON jobs (parent_id, state, number) WHERE parent_id IS NOT NULL;
CREATE UNIQUE INDEX jobs_listed ON jobs (number) WHERE parent_id IS NULL;
CREATE INDEX jobs_open ON jobs (deadline) WHERE ended_at IS NULL AND parent_id IS NULL;
CREATE INDEX jobs_pending ON jobs (verdict_by) WHERE state = 'pending';  -- also children, which jobs_open leaves out

CREATE TABLE messages (
    id          uuid NOT NULL,                   -- a request's is its WS-Addressing MessageID
    number      bigserial,
    bulk        boolean NOT NULL,
    at          timestamptz NOT NULL,
    kind        text NOT NULL,                   -- request, reply, callback or feed
    system      text NOT NULL,
    service     text NOT NULL,
    method      text NOT NULL,
    participant text,
    job_id      uuid,
    reply_to    uuid,
    status      smallint,
    headers     jsonb,
    size        integer NOT NULL,
    body        bytea NOT NULL                   -- zstd; if bulk, with gateway/store/bulk.dictionary
) PARTITION BY LIST (bulk);
ALTER TABLE messages ALTER body SET STORAGE EXTERNAL;

CREATE TABLE messages_regular PARTITION OF messages FOR VALUES IN (false) PARTITION BY RANGE (at);
CREATE TABLE messages_bulk PARTITION OF messages FOR VALUES IN (true) PARTITION BY RANGE (at);
CREATE INDEX messages_by_id ON messages (id);
CREATE INDEX messages_by_number ON messages (number);

CREATE FUNCTION refuse_change() RETURNS trigger LANGUAGE plpgsql AS $$
BEGIN
    RAISE EXCEPTION 'the journal is append-only';
END $$;
CREATE TRIGGER append_only BEFORE UPDATE OR DELETE ON messages FOR EACH ROW EXECUTE FUNCTION refuse_change();

-- Months for regular messages and weeks for bulk, well ahead. ATTACH, unlike PARTITION OF, blocks no writer.
CREATE FUNCTION extend_journal() RETURNS void LANGUAGE plpgsql SET timezone = 'UTC' AS $$
DECLARE
    part record;
BEGIN
    PERFORM pg_advisory_xact_lock(hashtextextended('extend_journal', 0));
    FOR part IN
        SELECT parent, parent || to_char(first, '_YYYYMMDD') AS name, first, first + span AS last
        FROM (VALUES ('messages_regular', 'month'), ('messages_bulk', 'week')) AS kinds (parent, unit),
             CAST('1 ' || unit AS interval) AS span,
             generate_series(date_trunc(unit, now() - interval '1 day'), now() + 2 * span, span) AS first
    LOOP
        CONTINUE WHEN to_regclass(part.name) IS NOT NULL;
        EXECUTE format('CREATE TABLE %I (LIKE messages INCLUDING DEFAULTS INCLUDING STORAGE)', part.name);
        EXECUTE format('ALTER TABLE %I ATTACH PARTITION %I FOR VALUES FROM (%L) TO (%L)',
                       part.parent, part.name, part.first, part.last);
    END LOOP;
END $$;

CREATE TABLE events (
    id          bigint GENERATED ALWAYS AS IDENTITY PRIMARY KEY,
    type        text NOT NULL,
    at          timestamptz NOT NULL DEFAULT clock_timestamp(),
    participant text,
    severity    text NOT NULL,
    data        json NOT NULL
);

-- How far retention has come, so that a reader is told only if it has missed an event that was for it.
CREATE TABLE removed_events (
    type        text NOT NULL,
    participant text,
    last_id     bigint NOT NULL,
    UNIQUE NULLS NOT DISTINCT (type, participant)
);

-- An account without a row is active.
CREATE TABLE paused_accounts (
    system      text,
    participant text,
    paused_by   text,                            -- a token's name; null after a security fault
    reason      text NOT NULL,
    since       timestamptz NOT NULL DEFAULT clock_timestamp(),
    refusals    integer NOT NULL DEFAULT 0,
    refused_at  timestamptz,
    occasions   text[] NOT NULL DEFAULT '{}',    -- each allows one probe
    may_probe   boolean NOT NULL DEFAULT false,
    probe       uuid,                            -- the request that used it
    PRIMARY KEY (system, participant)
);

CREATE TABLE moved_gates (
    participant text,
    day         date,
    gate        text,
    closes_at   timestamptz NOT NULL,
    PRIMARY KEY (participant, day, gate)
);

CREATE TABLE watermarks (
    name text PRIMARY KEY,
    day  date NOT NULL
);

-- The content of every callback that was applied, so that a repeat changes nothing.
CREATE TABLE applied_callbacks (
    digest     bytea PRIMARY KEY,
    message_id uuid NOT NULL
);

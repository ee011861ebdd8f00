-- Results, evaluations and capacities, as ISOT last gave them.
CREATE TABLE isot_publications (
    participant text,
    day         date,
    document    text,
    content     json NOT NULL,
    as_of       timestamptz NOT NULL DEFAULT clock_timestamp(),
    PRIMARY KEY (participant, day, document)
);

-- Anomaly and confirmation reports, as ISZO last gave them.
CREATE TABLE iszo_reports (
    participant text,
    day         date,
    process     text,
    document    text,
    content     json NOT NULL,
    as_of       timestamptz NOT NULL,
    PRIMARY KEY (participant, day, process, document)
);

-- ISZO serves only its latest settlement run, so each that was seen is kept, by day or for differences by period.
CREATE TABLE iszo_settlements (
    participant text,
    kind        text,
    first_day   date,
    run         integer,
    last_day    date NOT NULL,
    final       boolean NOT NULL,
    digest      bytea NOT NULL,
    series      text NOT NULL,                   -- JSON
    seen_at     timestamptz NOT NULL DEFAULT clock_timestamp(),
    checked_at  timestamptz NOT NULL,
    PRIMARY KEY (participant, kind, first_day, run)
);

-- Warnings about something that no job stands for, so that each is raised once.
CREATE TABLE raised_warnings (
    name text PRIMARY KEY
);

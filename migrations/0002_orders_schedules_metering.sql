-- What ISOT was last seen to hold for a day and side.
CREATE TABLE isot_orders (
    participant     text,
    day             date,
    side            text,
    trade           jsonb,                       -- null: nothing
    as_of           timestamptz NOT NULL,
    foreign_since   timestamptz,                 -- set while it is not what we sent
    foreign_changes integer NOT NULL DEFAULT 0,
    PRIMARY KEY (participant, day, side)
);

-- Every version of a schedule that may have reached ISZO.
CREATE TABLE iszo_schedules (
    participant    text,
    day            date,
    book           text,                         -- own, cross-border, or a platform's contract and subject
    process        text,
    version        integer,
    identification text NOT NULL,
    job_id         uuid,                         -- null: a restore has lost it, and its values are not known
    series         jsonb NOT NULL,
    verdict        text,
    reasons        jsonb NOT NULL DEFAULT '[]',
    sent_at        timestamptz NOT NULL DEFAULT clock_timestamp(),
    PRIMARY KEY (participant, day, book, process, version)
);

-- One row per series, day and version. A register reading is a series of one value, on the day that it starts.
-- Production, aggregates, losses and load profiles are series like meter values, and share their table.
CREATE TABLE isom_values (
    participant text NOT NULL,
    family      text COLLATE "C" NOT NULL DEFAULT 'meter',
    point       text COLLATE "C" NOT NULL,
    day         date NOT NULL,
    product     text COLLATE "C" NOT NULL,
    variant     jsonb NOT NULL DEFAULT '{}',     -- what else tells series apart: grid, class, fuel and the like
    settlement  smallint NOT NULL DEFAULT 0,     -- of an aggregate: 1 daily to 5 final. Outranks the version
    version     integer NOT NULL,                -- OKTE's; 0 where a file names none
    revision    smallint NOT NULL,               -- counts other values that came under the same version
    unit        text NOT NULL,
    starts_at   timestamptz NOT NULL,
    minutes     bigint NOT NULL,                 -- of one value
    scale       smallint NOT NULL,
    amounts     bigint[] NOT NULL,               -- value * 10^scale; null where one is missing
    qualities   text[] NOT NULL,                 -- one per value, or a single one for all
    source      text,                            -- of a reading: who took it
    message_id  uuid,
    number      bigint GENERATED ALWAYS AS IDENTITY,  -- the order of changed_after
    stored_at   timestamptz NOT NULL DEFAULT clock_timestamp(),
    PRIMARY KEY (participant, family, point, day, product, variant, settlement, version, revision)
);
-- The condition always holds, and only a query that states it can use the index. Otherwise stale statistics
-- make it look as good as the primary key, and the look-up of one point reads the whole day.
CREATE INDEX isom_values_by_day ON isom_values (participant, family, day) WHERE revision >= 0;
CREATE INDEX isom_values_by_number ON isom_values (number);

CREATE TABLE isom_processes (
    number bigint GENERATED ALWAYS AS IDENTITY PRIMARY KEY,
    id     text NOT NULL UNIQUE,
    entry  json NOT NULL
);

CREATE TABLE isom_feed (
    only_row  boolean PRIMARY KEY DEFAULT true CHECK (only_row),
    looked_at timestamptz NOT NULL
);

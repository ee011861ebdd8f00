-- REMIT reports. A document can have 50 MB, so it lies apart from the rows that are listed and claimed.

CREATE TABLE rrm_documents (
    participant text,
    checksum    text,                            -- SHA-256 of the bytes
    body        bytea NOT NULL,                  -- zstd
    stored_at   timestamptz NOT NULL DEFAULT clock_timestamp(),
    PRIMARY KEY (participant, checksum)
);
ALTER TABLE rrm_documents ALTER body SET STORAGE EXTERNAL;

-- What OKTE holds, whether it was filed through the gateway or in the portal.
CREATE TABLE rrm_reports (
    participant  text,
    report_id    bigint,
    service      text,
    kind         text,
    job_id       uuid,                           -- null unless the gateway filed it
    digest       text,                           -- of its content; outlives the job, and still stops a repeat
    likeness     text,                           -- of its identifiers, once a search has downloaded it
    filed_from   timestamptz,                    -- OKTE's list gives no times, only that it lies in the range asked
    filed_until  timestamptz,
    filed        text,                           -- checksum of the document that we were given
    downloaded   text,                           -- checksum of OKTE's copy
    state        text,
    verdict      text,
    receipt      jsonb,                          -- without its records
    records      bytea,                          -- zstd of a JSON list
    as_of        timestamptz,                    -- when state and receipt were asked for
    PRIMARY KEY (participant, report_id)
);
CREATE INDEX rrm_reports_by_digest ON rrm_reports (participant, digest) WHERE digest IS NOT NULL;

-- After a restore. What was sent between gap_from and gap_until is known to OKTE alone.

CREATE TABLE restored_accounts (
    system      text,
    participant text,
    gap_from    timestamptz NOT NULL,
    gap_until   timestamptz NOT NULL,
    resumed_at  timestamptz,                     -- until then its writes are held
    PRIMARY KEY (system, participant)
);

ALTER TABLE iszo_schedules ALTER job_id DROP NOT NULL;  -- null: a version from the gap, whose values are not known
ALTER TABLE rrm_reports ADD likeness text;              -- of its identifiers, once a search has downloaded it

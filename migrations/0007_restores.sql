-- After a restore. What was sent between gap_from and gap_until is known to OKTE alone.

CREATE TABLE restored_accounts (
    system      text,
    participant text,
    gap_from    timestamptz NOT NULL,
    gap_until   timestamptz NOT NULL,
    resumed_at  timestamptz,                     -- until then its writes are held
    PRIMARY KEY (system, participant)
);

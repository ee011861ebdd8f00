-- Sessions of the console that were signed out of. A row is needed until its cookie has expired.
CREATE TABLE sign_outs (
    session_id text PRIMARY KEY,
    expires_at timestamptz NOT NULL
);

ALTER TABLE subscribers
    ADD COLUMN label    text,    -- its name or place in the configuration; null once it has left that
    ADD COLUMN stuck_on bigint;  -- the event that it fails to take

-- The order, schedule, job or account that the cause is about. Mending that ends the cause.
ALTER TABLE alert_causes ADD COLUMN subject text;

-- The console's forms of the last day, so that a second click does nothing, whichever gateway gets it.
CREATE TABLE console_forms (
    key     text PRIMARY KEY,                    -- a digest of all that was posted
    sent_at timestamptz NOT NULL DEFAULT clock_timestamp(),
    led_to  text                                 -- null while it is being acted on
);

-- Standing orders and schedules in force. A version that waits for approval is only in its job.
-- The job that sends one for a day has the rank 0, so that every other job on its key comes after it.

CREATE TABLE standing (
    participant text,
    noun        text,                            -- order or schedule
    name        text,
    slot        text NOT NULL,                   -- buy, sell or schedule
    first_day   date NOT NULL,
    last_day    date,
    on_days     text NOT NULL,
    terms       jsonb NOT NULL,                  -- as the route takes them
    set_by      text NOT NULL,
    set_at      timestamptz NOT NULL,
    approved_by text,
    PRIMARY KEY (participant, noun, name)
);

ALTER TABLE paused_accounts ADD probe_job uuid;  -- the job that earned the probe; null if any may use it

-- A lost request can land for five minutes longer than these jobs reckoned.
UPDATE jobs SET lands_until = lands_until + interval '5 minutes'
WHERE ended_at IS NULL AND lands_until > now() - interval '5 minutes';

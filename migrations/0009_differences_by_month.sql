-- Differences were filed under the periods in which one price applies. Those recur from month to month, so months
-- overwrote each other as runs. They are now filed under the month that they settle.

CREATE TEMPORARY TABLE asked_differences ON COMMIT DROP AS
SELECT participant, sent_at, date_trunc('month', (payload->>'day')::timestamp)::date AS month FROM jobs
WHERE kind = 'iszo.status' AND state = 'succeeded' AND payload->>'document' = 'differences';

-- A row does not say which month it belongs to, so a misfiled one cannot be mended. It is kept under a kind that is
-- not served. Its checked_at is the time of the question that brought it.
UPDATE iszo_settlements AS s SET kind = 'misfiled differences'
WHERE kind = 'differences' AND (
    extract(day FROM first_day) <> 1 OR last_day + 1 <> first_day + interval '1 month'
    OR EXISTS (SELECT FROM iszo_settlements AS other
               WHERE (other.participant, other.kind, other.checked_at) = (s.participant, s.kind, s.checked_at)
                 AND other.first_day <> s.first_day)
    OR EXISTS (SELECT FROM asked_differences AS asked
               WHERE (asked.participant, asked.sent_at) = (s.participant, s.checked_at) AND asked.month <> s.first_day));

-- So that a gateway of the version before, which runs on during an upgrade, files nothing wrongly.
ALTER TABLE iszo_settlements ADD CONSTRAINT differences_by_month CHECK (
    kind <> 'differences' OR (extract(day FROM first_day) = 1 AND last_day + 1 = first_day + interval '1 month'));

-- Every month that can have brought such a row is fetched again: those asked for, and those that a pull covered.
WITH misfiled AS (
    SELECT participant, min(seen_at)::timestamp AS first_seen, max(checked_at)::timestamp AS last_seen
    FROM iszo_settlements WHERE kind = 'misfiled differences' GROUP BY participant
), months AS (
    SELECT participant, month FROM asked_differences JOIN misfiled USING (participant)
    UNION
    SELECT participant, month::date FROM misfiled, generate_series(
        date_trunc('month', first_seen - interval '126 days'), last_seen + interval '1 day' - interval '1 month', '1 month'
    ) AS month
)
INSERT INTO jobs (id, kind, system, lane, participant, quiet, payload, replaces, day, step, run_at, history, submitted_by)
SELECT gen_random_uuid(), 'iszo.status', 'iszo', 'bulk', participant, true,
       jsonb_build_object('document', 'differences', 'day', month, 'to', (month + interval '1 month')::date - 1),
       false, month, 'send', now(),
       jsonb_build_array(jsonb_build_object(
           'state', 'queued', 'at', to_char(now() AT TIME ZONE 'UTC', 'YYYY-MM-DD"T"HH24:MI:SS.US"Z"'))),
       'gateway'
FROM months ORDER BY participant, month;

-- A receipt may name only the refused records, so a report is wholly refused only if they are all that it has.

ALTER TABLE rrm_reports ADD record_count integer;  -- null until its document has been seen

UPDATE rrm_reports SET record_count = nullif((jobs.payload ->> 'records')::integer, 0)
FROM jobs WHERE jobs.id = rrm_reports.job_id;

-- Reports from the portal were called rejected without that count. The next refresh judges them again.
UPDATE rrm_reports SET verdict = NULL
WHERE job_id IS NULL AND verdict = 'rejected' AND state IS DISTINCT FROM 'not_sending'
  AND (receipt ->> 'refused')::integer > 0;

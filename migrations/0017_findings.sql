-- What does not add up. `subject` tells apart the findings of one kind, point and days.
CREATE TABLE backoffice_findings (
    id          uuid PRIMARY KEY DEFAULT gen_random_uuid(),
    number      bigint GENERATED ALWAYS AS IDENTITY,
    participant text NOT NULL,
    kind        text NOT NULL,
    point       text COLLATE "C" NOT NULL,       -- empty: it is about no point
    first       date NOT NULL,
    last        date NOT NULL,
    subject     text NOT NULL,
    expected    numeric,
    found       numeric,
    unit        text NOT NULL,
    eur         numeric,
    text        text NOT NULL,
    basis       text NOT NULL,
    state       text NOT NULL DEFAULT 'open',
    announced   boolean NOT NULL DEFAULT false,  -- an event has told that it opened
    opened_at   timestamptz NOT NULL DEFAULT clock_timestamp(),
    closed_at   timestamptz,                     -- when it was accepted or went
    accepted_by text,
    note        text,
    UNIQUE (participant, point, last, kind, first, subject)
);
CREATE INDEX backoffice_findings_listed ON backoffice_findings (number, participant);
CREATE INDEX backoffice_findings_unannounced ON backoffice_findings (participant, kind, opened_at)
    WHERE state = 'open' AND NOT announced;

-- The checks that could not be made.
CREATE TABLE backoffice_unchecked (
    number      bigint GENERATED ALWAYS AS IDENTITY PRIMARY KEY,
    participant text NOT NULL,
    kind        text NOT NULL,
    point       text COLLATE "C" NOT NULL,
    first       date NOT NULL,
    last        date NOT NULL,
    subject     text NOT NULL,                   -- empty: it stands for every subject
    text        text NOT NULL
);
CREATE INDEX backoffice_unchecked_by_point ON backoffice_unchecked (participant, point, last);

-- Data that has changed and is not checked yet. Triggers add a mark in the transaction of the change, and the checker
-- removes it in the transaction of its findings. Nothing here is unique, so a writer never waits for a checker.
CREATE TABLE backoffice_marks (
    participant text NOT NULL,
    source      text NOT NULL,                   -- values or invoices, by point; billing, trading or imbalance
    point       text COLLATE "C",                -- empty for a source without points; null stands for every point
    first       date NOT NULL,
    last        date NOT NULL,                   -- in the same month
    month       date NOT NULL GENERATED ALWAYS AS (first - extract(day FROM first)::int + 1) STORED
) WITH (autovacuum_vacuum_scale_factor = 0, autovacuum_vacuum_threshold = 20000);
CREATE INDEX backoffice_marks_in_turn ON backoffice_marks (participant, source, month, point NULLS FIRST);

-- Whether OKTE has finished billing a month. Only then does a point lack its invoice.
CREATE TABLE backoffice_billing_months (
    participant text,
    month       date,
    is_billed   boolean NOT NULL,
    PRIMARY KEY (participant, month)
);

-- A digest of the rules and settings by which a participant's data was checked. With another, all is checked again.
CREATE TABLE backoffice_checked_with (
    participant text PRIMARY KEY,
    digest      text NOT NULL
);

-- The checks read a point's invoices of a month, and a month's summaries.
DROP INDEX isom_invoices_by_point;
CREATE INDEX isom_invoices_by_point ON isom_invoices (participant, point, last);

-- The months that touch some days. An open start or end is cut to those that can have data.
CREATE FUNCTION backoffice_months(since date, until date) RETURNS TABLE (first date, last date)
LANGUAGE sql STABLE STRICT ROWS 12 AS $$
    SELECT month::date, (month + interval '1 month')::date - 1
    FROM generate_series(date_trunc('month', greatest(since, '2000-01-01')::timestamp),
                         least(until, current_date + 366)::timestamp, '1 month') AS month
$$;

-- From the first to the last month for which a participant has meter values or invoices.
CREATE FUNCTION backoffice_metered_months(owner text) RETURNS TABLE (first date, last date)
LANGUAGE sql STABLE ROWS 12 SET enable_seqscan = off AS $$
    SELECT months.*
    FROM (SELECT min(day), max(day) FROM isom_values WHERE participant = owner AND family = 'meter' AND revision >= 0)
             AS metered,
         (SELECT min(last), max(last) FROM isom_invoices WHERE participant = owner) AS billed,
         backoffice_months(least(metered.min, billed.min), greatest(metered.max, billed.max)) AS months
$$;

CREATE FUNCTION backoffice_mark_everything(owner text) RETURNS void LANGUAGE sql AS $$
    INSERT INTO backoffice_marks (participant, source, point, first, last)
    SELECT owner, source, point, first, last
    FROM backoffice_metered_months(owner), (VALUES ('values', NULL), ('billing', '')) AS sources (source, point)
    UNION
    SELECT owner, source, '', first, last
    FROM (SELECT 'trading', day FROM isot_publications WHERE participant = owner
          UNION SELECT 'imbalance', first_day FROM iszo_settlements WHERE participant = owner AND kind = 'imbalance'
          UNION SELECT 'imbalance', day FROM iszo_reports WHERE participant = owner) AS stored (source, day),
         backoffice_months(day, day)
$$;

CREATE FUNCTION backoffice_mark_day() RETURNS trigger LANGUAGE plpgsql AS $$
BEGIN
    INSERT INTO backoffice_marks (participant, source, point, first, last)
    VALUES (NEW.participant, TG_ARGV[0], '', NEW.day, NEW.day);
    RETURN NULL;
END
$$;
CREATE TRIGGER marks_publication AFTER INSERT OR UPDATE ON isot_publications
    FOR EACH ROW EXECUTE FUNCTION backoffice_mark_day('trading');
CREATE TRIGGER marks_position AFTER INSERT OR UPDATE ON iszo_reports
    FOR EACH ROW WHEN (NEW.document = 'confirmation') EXECUTE FUNCTION backoffice_mark_day('imbalance');
CREATE TRIGGER marks_aggregate AFTER INSERT OR UPDATE ON isom_values
    FOR EACH ROW WHEN (NEW.family = 'aggregate') EXECUTE FUNCTION backoffice_mark_day('imbalance');

CREATE FUNCTION backoffice_mark_settlement() RETURNS trigger LANGUAGE plpgsql AS $$
BEGIN
    INSERT INTO backoffice_marks (participant, source, point, first, last)
    VALUES (NEW.participant, 'imbalance', '', NEW.first_day, NEW.first_day);
    RETURN NULL;
END
$$;
CREATE TRIGGER marks_settlement AFTER INSERT OR UPDATE ON iszo_settlements
    FOR EACH ROW WHEN (NEW.kind = 'imbalance') EXECUTE FUNCTION backoffice_mark_settlement();

-- For every participant, since one's settlement of that day may be on its way in another transaction.
CREATE FUNCTION backoffice_mark_public_prices() RETURNS trigger LANGUAGE plpgsql AS $$
BEGIN
    INSERT INTO backoffice_marks (participant, source, point, first, last)
    SELECT participant, 'imbalance', '', NEW.day, NEW.day FROM backoffice_checked_with;
    RETURN NULL;
END
$$;
CREATE TRIGGER marks_public_prices AFTER INSERT OR UPDATE ON marketdata_imbalance
    FOR EACH ROW EXECUTE FUNCTION backoffice_mark_public_prices();

CREATE FUNCTION backoffice_mark_values() RETURNS trigger LANGUAGE plpgsql AS $$
BEGIN
    INSERT INTO backoffice_marks (participant, source, point, first, last)
    VALUES (NEW.participant, 'values', NEW.point, NEW.day, NEW.day);
    RETURN NULL;
END
$$;
CREATE TRIGGER marks_values AFTER INSERT ON isom_values
    FOR EACH ROW WHEN (NEW.family = 'meter') EXECUTE FUNCTION backoffice_mark_values();

CREATE FUNCTION backoffice_mark_failed_pull() RETURNS trigger LANGUAGE plpgsql AS $$
BEGIN
    INSERT INTO backoffice_marks (participant, source, point, first, last)
    SELECT NEW.participant, 'values', NEW.point, greatest(first, NEW.first), least(last, NEW.last)
    FROM backoffice_months(NEW.first, NEW.last);
    RETURN NULL;
END
$$;
CREATE TRIGGER marks_failed_pull AFTER INSERT OR UPDATE ON isom_failed_pulls
    FOR EACH ROW EXECUTE FUNCTION backoffice_mark_failed_pull();

-- An invoice bears on each month that it touches, and on any summary that still lacks some of its parts.
CREATE FUNCTION backoffice_mark_invoices() RETURNS trigger LANGUAGE plpgsql AS $$
BEGIN
    INSERT INTO backoffice_marks (participant, source, point, first, last)
    SELECT participant, 'invoices', point, months.first, months.last
    FROM changed, backoffice_months(changed.first, changed.last) AS months WHERE point IS NOT NULL
    UNION ALL
    SELECT DISTINCT participant, 'billing', '', months.first, months.last
    FROM (SELECT participant, last AS day FROM changed
          UNION SELECT participant, last FROM backoffice_unchecked
                WHERE participant IN (SELECT participant FROM changed) AND point = '' AND kind = 'invoice.arithmetic')
             AS ends,
         backoffice_months(day, day) AS months;
    RETURN NULL;
END
$$;
CREATE TRIGGER marks_inserted AFTER INSERT ON isom_invoices REFERENCING NEW TABLE AS changed
    FOR EACH STATEMENT EXECUTE FUNCTION backoffice_mark_invoices();
CREATE TRIGGER marks_updated AFTER UPDATE ON isom_invoices REFERENCING NEW TABLE AS changed
    FOR EACH STATEMENT EXECUTE FUNCTION backoffice_mark_invoices();

-- Marks each point from the day on which its part in the portfolio has changed. Very many become one mark for all.
CREATE FUNCTION backoffice_mark_points(owner text, points text[], since date[]) RETURNS void LANGUAGE sql AS $$
    INSERT INTO backoffice_marks (participant, source, point, first, last)
    SELECT owner, source, point, first, last
    FROM backoffice_metered_months(owner) AS months,
         LATERAL (SELECT array_agg(point) AS named FROM unnest(points, since) AS changed (point, day)
                  WHERE day <= months.last HAVING count(*) > 0) AS changed,
         LATERAL (SELECT 'values', unnest(CASE WHEN cardinality(named) > 20000 THEN '{NULL}' ELSE named END)
                  UNION ALL SELECT 'billing', '') AS marks (source, point)
$$;

CREATE FUNCTION backoffice_mark_portfolio() RETURNS trigger LANGUAGE plpgsql AS $$
BEGIN
    IF TG_OP = 'UPDATE' THEN  -- a row keeps its first day, and new details alone are no change
        PERFORM backoffice_mark_points(participant, array_agg(point) COLLATE "default", array_agg(since))
        FROM (SELECT participant, point,
                     CASE WHEN bool_and(by_interval) = bool_or(by_interval) THEN min(last) + 1 ELSE first END AS since
              FROM (SELECT * FROM before UNION ALL SELECT * FROM changed) AS both_sides
              GROUP BY participant, point, listed, first
              HAVING min(last) < max(last) OR bool_and(by_interval) <> bool_or(by_interval)) AS moved
        GROUP BY participant;
    ELSE
        PERFORM backoffice_mark_points(participant, array_agg(point) COLLATE "default", array_agg(least(first, last + 1)))
        FROM changed GROUP BY participant;
    END IF;
    RETURN NULL;
END
$$;
CREATE TRIGGER marks_inserted AFTER INSERT ON isom_points REFERENCING NEW TABLE AS changed
    FOR EACH STATEMENT EXECUTE FUNCTION backoffice_mark_portfolio();
CREATE TRIGGER marks_updated AFTER UPDATE ON isom_points REFERENCING OLD TABLE AS before NEW TABLE AS changed
    FOR EACH STATEMENT EXECUTE FUNCTION backoffice_mark_portfolio();
CREATE TRIGGER marks_deleted AFTER DELETE ON isom_points REFERENCING OLD TABLE AS changed
    FOR EACH STATEMENT EXECUTE FUNCTION backoffice_mark_portfolio();

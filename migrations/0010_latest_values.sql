-- OKTE gives an estimated reading the qualifier of a measured one. A new number shows the change to changed_after.
UPDATE isom_values SET qualities = array_replace(qualities, 'measured', 'estimated'), number = DEFAULT
WHERE source = 'estimate' AND 'measured' = ANY(qualities);

-- Neither column rewrites the table, which would lock it for minutes.
ALTER TABLE isom_values
    -- When the last question left that OKTE answered with this row. Outranks the version.
    ADD COLUMN asked_at timestamptz NOT NULL DEFAULT 'epoch',
    -- A version that `version` is too small for. That column then holds its largest number.
    ADD COLUMN long_version bigint;

-- The corrective invoices whose point and period have been pulled again.
CREATE TABLE isom_followed_corrections (
    participant text,
    invoice_id  text,
    PRIMARY KEY (participant, invoice_id)
);

-- A view's column cannot change its type, so the two views are made anew.
ALTER VIEW series_values RENAME TO series_values_before_0010;
ALTER VIEW meter_values RENAME TO meter_values_before_0010;

CREATE VIEW series_values AS
SELECT participant, family, point, day, product, variant, coalesce(long_version, version) AS version, unit, source,
       newest,
       starts_at + make_interval(secs => (period - 1) * minutes * 60.0) AS starts_at,
       starts_at + make_interval(secs => period * minutes * 60.0) AS ends_at,
       value,
       trim_scale(value * CASE WHEN unit = 'kWh' THEN 1 WHEN unit = 'MWh' THEN 1000 WHEN minutes > 60 THEN NULL
                               WHEN unit = 'kW' THEN minutes / 60.0 WHEN unit = 'MW' THEN minutes * 1000 / 60.0 END)
           AS energy_kwh,
       qualities[least(period, cardinality(qualities))] AS quality,
       (ARRAY['daily', 'ten_day', 'preliminary', 'monthly', 'final'])[settlement] AS settlement,
       stored_at
FROM (SELECT *, row_number() OVER (PARTITION BY participant, family, point, day, product, variant
                                   ORDER BY (family = 'meter' AND settlement = 0) DESC, settlement DESC, asked_at DESC,
                                            coalesce(long_version, version) DESC, revision DESC) = 1 AS newest
      FROM isom_values WHERE revision >= 0) AS series,
     unnest(amounts) WITH ORDINALITY AS each (amount, period),
     CAST(amount || 'e-' || scale AS numeric) AS value
WHERE amount IS NOT NULL;

CREATE VIEW meter_values AS
SELECT participant, point, day, product, version, starts_at, ends_at, value, unit, energy_kwh, quality, source,
       settlement
FROM series_values WHERE family = 'meter' AND newest;

-- Users' own views may be built on the old ones, which then stay and show the same rows as the new.
CREATE OR REPLACE VIEW series_values_before_0010 AS
SELECT participant, family, point, day, product, variant, (CASE WHEN version < 2 ^ 31 THEN version END)::int AS version,
       unit, source, newest, starts_at, ends_at, value, energy_kwh, quality, settlement, stored_at
FROM series_values;

DO $$
DECLARE
    name    text;
    granted record;
BEGIN
    FOREACH name IN ARRAY ARRAY['meter_values', 'series_values'] LOOP
        FOR granted IN  -- on the whole view, and on single columns
            SELECT CASE grantee WHEN 0 THEN 'PUBLIC' ELSE grantee::regrole::text END AS role, columns, is_grantable
            FROM (SELECT oid, relacl, '' FROM pg_class
                  UNION ALL SELECT attrelid, attacl, format('(%I)', attname) FROM pg_attribute) AS acls (id, acl, columns),
                 aclexplode(acl)
            WHERE id = (name || '_before_0010')::regclass AND privilege_type = 'SELECT'
        LOOP
            EXECUTE format('GRANT SELECT %s ON %I TO %s %s', granted.columns, name, granted.role,
                           CASE WHEN granted.is_grantable THEN 'WITH GRANT OPTION' END);
        END LOOP;
        BEGIN
            EXECUTE format('DROP VIEW %I', name || '_before_0010');
        EXCEPTION WHEN dependent_objects_still_exist THEN NULL;
        END;
    END LOOP;
END $$;

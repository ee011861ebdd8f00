-- One row per point and span of days in which it is ours.
CREATE TABLE isom_points (
    participant text,
    point       text COLLATE "C",
    listed      boolean,                         -- by OKTE; otherwise set by the user
    first       date,
    last        date NOT NULL,
    by_interval boolean NOT NULL DEFAULT true,
    details     jsonb,
    PRIMARY KEY (participant, point, listed, first)
);

CREATE TABLE isom_listings (
    participant text PRIMARY KEY,
    listed_at   timestamptz NOT NULL
);

-- How the last call for these days ended, if it brought no values.
CREATE TABLE isom_failed_pulls (
    participant text,
    last        date,
    first       date,
    point       text COLLATE "C",
    job_id      uuid NOT NULL,
    reason      jsonb,                           -- null: OKTE has no data
    at          timestamptz NOT NULL DEFAULT clock_timestamp(),
    PRIMARY KEY (participant, last, first, point)
);

CREATE TABLE isom_pages (
    job_id uuid,
    page   integer,
    items  jsonb NOT NULL,
    PRIMARY KEY (job_id, page)
);

CREATE TABLE isom_invoices (
    participant text NOT NULL,
    kind        text NOT NULL,
    id          text NOT NULL,
    number      bigint GENERATED ALWAYS AS IDENTITY UNIQUE,
    first       date NOT NULL,
    last        date NOT NULL,
    point       text,
    invoice     jsonb NOT NULL,                  -- with its lines; decimals are strings
    PRIMARY KEY (participant, kind, id)
);
CREATE INDEX isom_invoices_by_period ON isom_invoices (participant, last, first);
CREATE INDEX isom_invoices_by_point ON isom_invoices (participant, point);

CREATE TABLE isom_group_changes (
    participant text,
    id          text,
    number      bigint GENERATED ALWAYS AS IDENTITY UNIQUE,
    change      jsonb NOT NULL,
    issued_at   timestamptz NOT NULL,            -- of the newest message about it
    respond_by  timestamptz NOT NULL,
    own         boolean NOT NULL,
    answer      text,
    PRIMARY KEY (participant, id)
);

-- Views for BI tools. docs/metering.md describes them.
CREATE VIEW series_values AS
SELECT participant, family, point, day, product, variant, version, unit, source, newest,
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
                                   ORDER BY settlement DESC, version DESC, revision DESC) = 1 AS newest
      FROM isom_values WHERE revision >= 0) AS series,
     unnest(amounts) WITH ORDINALITY AS each (amount, period),
     CAST(amount || 'e-' || scale AS numeric) AS value
WHERE amount IS NOT NULL;

CREATE VIEW meter_values AS
SELECT participant, point, day, product, version, starts_at, ends_at, value, unit, energy_kwh, quality
FROM series_values WHERE family = 'meter' AND newest;

CREATE VIEW metering_points AS
SELECT participant, point, nullif(first, '2000-01-01') AS first_day, nullif(last, '2099-12-31') AS last_day, listed, details
FROM isom_points;

CREATE VIEW invoices AS
SELECT participant, kind, id, first AS first_day, last AS last_day, point, invoice ->> 'balance_group' AS balance_group,
       invoice ->> 'billed_in' AS billed_in, invoice ->> 'currency' AS currency, (invoice ->> 'total')::numeric AS total
FROM isom_invoices;

CREATE VIEW invoice_lines AS
SELECT participant, kind, id, point, line.line, line.item, line.role, line."from" AS first_day, line."to" AS last_day,
       line.quantity, line.estimated_quantity, line.unit, line.price, line.amount
FROM isom_invoices, jsonb_to_recordset(invoice -> 'lines') AS line (
    line integer, item text, role text, "from" date, "to" date,
    quantity numeric, estimated_quantity numeric, unit text, price numeric, amount numeric);

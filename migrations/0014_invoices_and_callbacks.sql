-- A stored line keeps QTY 99 as estimated_quantity. It is an estimate in a 762, and an estimate's offset elsewhere.
CREATE OR REPLACE VIEW invoice_lines AS
SELECT participant, kind, id, point, line.line, line.item, line.role, line."from" AS first_day, line."to" AS last_day,
       line.quantity, CASE WHEN kind = 'point_estimate' THEN line.estimated_quantity END AS estimated_quantity,
       line.unit, line.price, line.amount,
       CASE WHEN kind <> 'point_estimate' THEN line.estimated_quantity END AS offset_quantity,
       line.reading_cancelled, line.small_plant, line.estimate_corrected
FROM isom_invoices, jsonb_to_recordset(invoice -> 'lines') AS line (
    line integer, item text, role text, "from" date, "to" date,
    quantity numeric, estimated_quantity numeric, unit text, price numeric, amount numeric,
    reading_cancelled boolean, small_plant boolean, estimate_corrected boolean);

-- How much later than respond_by the real limit may be, for a change that only a listing showed.
ALTER TABLE isom_group_changes ADD COLUMN leeway interval NOT NULL DEFAULT '0';

-- When all changes of balance group were last asked for. One that was not among them was requested later.
CREATE TABLE isom_change_listings (
    participant text PRIMARY KEY,
    asked_at    timestamptz NOT NULL
);

-- Views for BI tools, which docs/analysts.md describes. Each shows what its route shows, and only what is in force or
-- newest, so that a sum over its rows counts nothing twice.

CREATE VIEW orders AS
SELECT participant, day, side, block::int, bid.period,
       midnight + (bid.period - 1) * length AS starts_at, midnight + bid.period * length AS ends_at,
       bid.quantity AS quantity_mw, bid.price, coalesce(bid.divisible, true) AS divisible,
       trade ->> 'trade_id' AS trade_id, (trade ->> 'version')::bigint AS version, as_of
FROM isot_orders,
     timezone('Europe/Bratislava', day::timestamp) AS midnight,
     CAST(coalesce(trade ->> 'resolution', 'PT60M') AS interval) AS length,
     jsonb_array_elements(trade -> 'blocks') WITH ORDINALITY AS blocks (bids, block),
     jsonb_to_recordset(bids -> 'periods') AS bid (period integer, quantity numeric, price numeric, divisible boolean)
WHERE (trade ->> 'valid')::boolean;

CREATE VIEW results AS
SELECT participant, day, period, start AS starts_at, "end" AS ends_at, price, bought AS bought_mw, sold AS sold_mw,
       trim_scale(bought * hours) AS bought_mwh, trim_scale(sold * hours) AS sold_mwh, as_of
FROM isot_publications,
     json_to_recordset(content -> 'periods')
         AS listed (period integer, start timestamptz, "end" timestamptz, price numeric, bought numeric, sold numeric),
     CAST(extract(epoch FROM "end" - start) / 3600 AS numeric) AS hours
WHERE document = 'results';

-- A series is that of the last accepted version in which OKTE did not refuse it. A21 accepts one with errors.
CREATE VIEW schedules AS
SELECT participant, day, counterparty, side, period::int,
       midnight + (period - 1) * interval '15 minutes' AS starts_at, midnight + period * interval '15 minutes' AS ends_at,
       CASE WHEN NOT reasons @> jsonb_build_array(jsonb_build_object('series', id, 'periods', ARRAY[period]))
            THEN mw::numeric END AS mw,
       process, version, sent_at
FROM (SELECT DISTINCT ON (participant, day, counterparty, side)
             participant, day, counterparty, side, id, "values", process, version, reasons, sent_at
      FROM iszo_schedules, jsonb_to_recordset(series) AS listed (id text, counterparty text, side text, "values" jsonb)
      WHERE book = 'own' AND verdict IN ('succeeded', 'partial')
        AND (SELECT bool_and(start IS NOT NULL) OR bool_or(code = 'A21')
             FROM jsonb_to_recordset(reasons) AS said (code text, series text, start text)
             WHERE said.series = id) IS NOT false
      ORDER BY participant, day, counterparty, side, sent_at DESC, process DESC, version DESC) AS held,
     timezone('Europe/Bratislava', day::timestamp) AS midnight,
     jsonb_array_elements_text("values") WITH ORDINALITY AS quarters (mw, period);

-- Of two confirmations, that of the schedule in force counts. If we sent nothing intraday, the intraday one counts
-- only if it goes on from the day-ahead one, and so has all of our series.
CREATE VIEW positions AS
SELECT participant, day, period, start AS starts_at, "end" AS ends_at, scheduled AS scheduled_mw,
       imposed AS imposed_mw, net AS net_mw, process, (content ->> 'final')::boolean AS final, as_of
FROM (SELECT DISTINCT ON (participant, day) participant, day, process, content, as_of
      FROM iszo_reports AS report,
           LATERAL (SELECT CASE WHEN bool_or(process = 'intraday')
                                THEN (array_agg(process ORDER BY sent_at DESC, process DESC))[1] END AS in_force
                    FROM iszo_schedules WHERE (participant, day, book) = (report.participant, report.day, 'own')
                                          AND verdict IN ('succeeded', 'partial')) AS sent,
           LATERAL (SELECT CASE WHEN count(*) = 0 THEN 'intraday' ELSE 'day-ahead' END AS whole
                    FROM (SELECT FROM iszo_reports, json_to_recordset(content -> 'series')
                                      AS listed (counterparty text, side text, imposed boolean)
                          WHERE (participant, day, document) = (report.participant, report.day, 'confirmation')
                            AND NOT imposed
                          GROUP BY counterparty, side HAVING NOT bool_or(process = 'intraday')) AS left_out) AS compared
      WHERE document = 'confirmation'
      ORDER BY participant, day, process = coalesce(in_force, whole) DESC) AS confirmed,
     json_to_recordset(content -> 'periods')
         AS listed (period integer, start timestamptz, "end" timestamptz, scheduled numeric, imposed numeric, net numeric);

CREATE VIEW settlements AS
SELECT participant, kind, first_day, last_day, run, final, scope, type, code,
       (value ->> 0)::timestamptz AS starts_at, (value ->> 1)::timestamptz AS ends_at,
       (value ->> 2)::numeric AS shortage_mwh, (value ->> 3)::numeric AS surplus_mwh,
       (value ->> 3)::numeric - (value ->> 2)::numeric AS net_mwh, (value ->> 4)::numeric AS amount, seen_at
FROM iszo_settlements AS newest,
     jsonb_to_recordset(series::jsonb) AS listed (scope text, type text, code text, "values" jsonb),
     jsonb_array_elements("values") AS value
WHERE kind IN ('imbalance', 'balancing', 'differences')
  AND NOT EXISTS (SELECT FROM iszo_settlements
                  WHERE (participant, kind, first_day) = (newest.participant, newest.kind, newest.first_day)
                    AND run > newest.run);

CREATE VIEW prices AS
SELECT kind, day, period::int, midnight + (period - 1) * length AS starts_at, midnight + period * length AS ends_at,
       price, imbalance AS system_imbalance_mwh, status
FROM (SELECT 'day_ahead' AS kind, day, minutes, status, prices, NULL::numeric[] AS imbalances FROM marketdata_day_ahead
      UNION ALL
      (SELECT DISTINCT ON (day) 'imbalance', day, 15, run, prices, imbalances FROM marketdata_imbalance
       ORDER BY day, rank DESC)) AS published,
     timezone('Europe/Bratislava', day::timestamp) AS midnight,
     make_interval(mins => minutes) AS length,
     unnest(prices, imbalances) WITH ORDINALITY AS periods (price, imbalance, period);

CREATE VIEW findings AS
SELECT participant, id, kind, state, first AS first_day, last AS last_day, nullif(point, '') AS point, expected, found,
       unit, eur, text, basis, opened_at, closed_at, accepted_by, note
FROM backoffice_findings;

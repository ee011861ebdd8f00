ALTER TABLE isom_points
    ADD COLUMN metering text,                    -- the type of metering, where the user has said it
    ADD COLUMN labels jsonb NOT NULL DEFAULT '{}';

-- Of a plant's values: when OKTE stored them, and who reported them.
ALTER TABLE isom_values ADD COLUMN reported_at timestamptz, ADD COLUMN reported_by text;

-- What the last listing asked for: each an empty filter, a grid or a balance group.
ALTER TABLE isom_listings ADD COLUMN filters jsonb NOT NULL DEFAULT '[{}]';

-- The finished lists of a listing that asks for several.
CREATE TABLE isom_listed_pages (
    job_id uuid,
    list   integer,
    page   integer,
    items  jsonb NOT NULL,
    PRIMARY KEY (job_id, list, page)
);

-- isom_points holds what OKTE and the user have said, which may overlap. A listed row that ends before it starts only
-- records a departure. This table holds what follows: at most one row for a point and day. Triggers keep it, so that
-- it also follows the release before this one during an upgrade.
CREATE TABLE isom_portfolio (
    participant text,
    point       text COLLATE "C",
    first       date,
    last        date NOT NULL,
    listed      boolean NOT NULL,
    by_interval boolean NOT NULL,
    metering    text,
    labels      jsonb NOT NULL,
    details     jsonb,
    PRIMARY KEY (participant, point, first)
);

-- Cuts a point's days at each start and end. In each piece OKTE's row wins, and takes the labels of the user's.
-- The user's row ends with the first departure that OKTE lists after its start.
CREATE FUNCTION isom_spans_of(said isom_points[]) RETURNS SETOF isom_portfolio LANGUAGE sql IMMUTABLE AS $$
    SELECT participant, point, lower(span), upper(span) - 1, listed, by_interval, metering, labels, details
    FROM (
        SELECT ruling.participant, ruling.point, ruling.listed, ruling.details,
               CASE WHEN ruling.details ->> 'metering' IS NULL AND ruling.details ->> 'metering_kind' IS NULL
                    THEN ruling.by_interval AND own.by_interval IS NOT false ELSE ruling.by_interval END AS by_interval,
               coalesce(ruling.details ->> 'metering', own.metering) AS metering, coalesce(own.labels, '{}') AS labels,
               range_agg(daterange(piece.first, piece.next)) AS days
        FROM (SELECT edge AS first, lead(edge) OVER (ORDER BY edge) AS next
              FROM (SELECT DISTINCT unnest(ARRAY[first, last + 1]) AS edge FROM unnest(said)) AS edges) AS piece
        CROSS JOIN LATERAL (SELECT * FROM unnest(said) WHERE piece.first BETWEEN first AND last
                            ORDER BY listed DESC, first DESC LIMIT 1) AS ruling
        LEFT JOIN LATERAL (SELECT * FROM unnest(said) WHERE NOT listed AND piece.first BETWEEN first AND last
                           LIMIT 1) AS own ON true
        WHERE ruling.listed
           OR NOT EXISTS (SELECT FROM unnest(said) WHERE listed AND last >= ruling.first AND last < piece.first)
        GROUP BY 1, 2, 3, 4, 5, 6, 7) AS alike, unnest(days) AS span
$$;

-- Only a plan that knows the points hashes them. Any other would search the array once for each row. Pass them in the
-- default collation, since `owner` takes theirs, and would not be looked up in the index with another.
CREATE FUNCTION isom_renew_portfolio(owner text, points text[]) RETURNS void LANGUAGE plpgsql
SET plan_cache_mode = force_custom_plan SET enable_nestloop = on SET jit = off AS $$
BEGIN
    DELETE FROM isom_portfolio WHERE participant = owner AND point = ANY(points);
    INSERT INTO isom_portfolio
    SELECT spans.*
    FROM (SELECT array_agg(isom_points) AS said FROM isom_points WHERE participant = owner AND point = ANY(points)
          GROUP BY point) AS by_point,
         LATERAL (SELECT participant, point, first, last, listed, by_interval,  -- the usual case, and far quicker
                         coalesce(details ->> 'metering', metering), labels, details
                  FROM unnest(said) WHERE cardinality(said) = 1 AND first <= last
                  UNION ALL
                  SELECT * FROM isom_spans_of(said) WHERE cardinality(said) > 1) AS spans;
END
$$;

CREATE FUNCTION isom_points_changed() RETURNS trigger LANGUAGE plpgsql AS $$
BEGIN
    PERFORM isom_renew_portfolio(participant, array_agg(point) COLLATE "default") FROM changed GROUP BY participant;
    RETURN NULL;
END
$$;

CREATE TRIGGER inserted AFTER INSERT ON isom_points REFERENCING NEW TABLE AS changed
    FOR EACH STATEMENT EXECUTE FUNCTION isom_points_changed();
CREATE TRIGGER updated AFTER UPDATE ON isom_points REFERENCING NEW TABLE AS changed
    FOR EACH STATEMENT EXECUTE FUNCTION isom_points_changed();
CREATE TRIGGER deleted AFTER DELETE ON isom_points REFERENCING OLD TABLE AS changed
    FOR EACH STATEMENT EXECUTE FUNCTION isom_points_changed();

SELECT isom_renew_portfolio(participant, array_agg(point) COLLATE "default") FROM isom_points GROUP BY participant;

CREATE OR REPLACE VIEW metering_points AS
SELECT participant, point, nullif(first, '2000-01-01') AS first_day, nullif(last, '2099-12-31') AS last_day, listed,
       details, by_interval, metering, labels
FROM isom_portfolio;

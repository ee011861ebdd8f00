"""A database as pulls and trading leave it, made by SQL."""

from datetime import timedelta

from gateway.store.jobs.claims import Share

PULLS = Share("isom", "bulk", ["isom.meter_download"], ["main", "partner"])

_NO_AUTOVACUUM = """SELECT format('ALTER TABLE %s SET (autovacuum_enabled = false)', oid::regclass) FROM pg_class
                  WHERE relkind = 'r' AND relnamespace = 'public'::regnamespace"""

_PARTITIONS = """
    SELECT format('CREATE TABLE IF NOT EXISTS %I PARTITION OF %I FOR VALUES FROM (%L) TO (%L)',
                  parent || to_char(first, '_YYYYMMDD'), parent, first, first + span)
    FROM (VALUES ('messages_regular', 'month'), ('messages_bulk', 'week')) AS kinds (parent, unit),
         CAST('1 ' || unit AS interval) AS span,
         generate_series(date_trunc(unit, $1::date::timestamptz), now(), span) AS first"""

_COLUMNS = """id, kind, system, lane, participant, parent_id, quiet, payload, replaces, day, state, step, run_at, notes,
              result, history, messages, submitted_by, created_at, ended_at"""
_HISTORY = """(SELECT jsonb_agg(jsonb_build_object('state', state, 'at', '2026-01-01T10:45:00.000000Z'))
               FROM unnest('{queued,running,succeeded}'::text[]) AS state)"""
_AT = "least($1::date + interval '34 hours', now())"
_MESSAGES = "ARRAY[gen_random_uuid(), gen_random_uuid()]"

_ORDER = """jsonb_build_object('day', $1::date, 'side', 'sell')
            || '{"blocks": [{"periods": [{"period": 1, "quantity": "10.0", "price": "50.00"}]}]}'"""
_TRADING = f"""
    INSERT INTO jobs ({_COLUMNS}, key)
    SELECT gen_random_uuid(), 'isot.order', 'isot', 'urgent', 'main', NULL, false, {_ORDER}, true, $1, 'succeeded',
           'check', NULL, '{{}}', '{{}}', {_HISTORY}, {_MESSAGES}, 'etrm', {_AT}, {_AT}, 'order ' || $1::date || n
    FROM generate_series(1, 50) AS n"""

_PARENT = f"""
    INSERT INTO jobs ({_COLUMNS})
    VALUES (gen_random_uuid(), 'isom.meter_pull', 'gateway', 'normal', 'main', NULL, true, '{{}}', false, $1,
            CASE WHEN $2 THEN 'running' ELSE 'partial' END, 'check', CASE WHEN $2 THEN now() + interval '1 day' END,
            '{{"child_kind": "isom.meter_download"}}', '{{}}', {_HISTORY}, '{{}}', 'gateway', {_AT},
            CASE WHEN NOT $2 THEN {_AT} END)
    RETURNING id"""

# One call in a thousand has failed.
_CALLS = f"""
    INSERT INTO jobs ({_COLUMNS})
    SELECT gen_random_uuid(), 'isom.meter_download', 'isom', 'bulk', 'main', $3, true,
           subject || '{{"settlement": null, "readings": false}}', false, NULL,
           CASE WHEN $2 THEN 'queued' WHEN n % 1000 = 0 THEN 'failed' ELSE 'succeeded' END, 'send',
           CASE WHEN $2 THEN now() + interval '1 day' END, jsonb_build_object('subject', subject, 'patient', true),
           '{{"series": 1, "new": 1}}', {_HISTORY}, CASE WHEN $2 THEN '{{}}' ELSE {_MESSAGES} END, 'gateway', {_AT},
           CASE WHEN NOT $2 THEN {_AT} END
    FROM (SELECT point, row_number() OVER () AS n FROM isom_points) AS points,
         jsonb_build_object('point', point, 'from', $1::date, 'to', $1::date) AS subject"""

_JOURNAL = r"""
    INSERT INTO messages (id, bulk, at, kind, system, service, method, participant, job_id, size, body)
    SELECT message, lane = 'bulk', created_at, (ARRAY['request', 'reply'])[n], system, 'Service', 'Method', participant,
           jobs.id, 0, '\x28b52ffd2000010000'
    FROM jobs, unnest(messages) WITH ORDINALITY AS each (message, n)"""

_FAILURES = """
    INSERT INTO isom_failed_pulls (participant, last, first, point, job_id, reason)
    SELECT participant, (payload ->> 'to')::date, (payload ->> 'from')::date, payload ->> 'point', id,
           '{"code": "timeout", "text": "No answer."}' FROM jobs WHERE state = 'failed' ON CONFLICT DO NOTHING"""

_VALUES = """
    INSERT INTO isom_values (participant, point, day, product, version, revision, unit, starts_at, minutes, scale,
                             amounts, qualities)
    SELECT 'main', point, $1, 'consumption', 1, 0, 'kW', $1::date::timestamp AT TIME ZONE 'Europe/Bratislava', 15, 3,
           (SELECT array_agg((random() * 1e6)::bigint) FROM generate_series(1, 96)), '{measured}'
    FROM (SELECT point, row_number() OVER () AS n FROM isom_points) AS points WHERE n % 1000 <> 0"""


async def _run_each(db, query, *arguments):
    for (statement,) in await db.fetch(query, *arguments):
        await db.execute(statement)


async def fill(db, points, days, last, *, waiting=False):
    """A pull and fifty orders a day, up to `last`. The statistics stay those of the empty database."""
    first = last - timedelta(days=days - 1)
    await db.execute("SET timezone = 'UTC'")
    await _run_each(db, _PARTITIONS, first)
    await _run_each(db, _NO_AUTOVACUUM)
    await db.execute("ANALYZE")
    await db.execute(
        """INSERT INTO isom_points (participant, point, listed, first, last)
           SELECT 'main', to_char(n, '"24ZBENCH"FM00000000'), false, '2000-01-01', '2099-12-31'
           FROM generate_series(1, $1) AS n""",
        points,
    )
    for day in (first + timedelta(days=n) for n in range(days)):
        await add_day(db, day, waiting=waiting)
    await db.execute(_JOURNAL)
    await db.execute(_FAILURES)


async def add_day(db, day, *, waiting=False):
    await db.execute(_TRADING, day)
    await db.execute(_CALLS, day, waiting, await db.fetchval(_PARENT, day, waiting))
    if not waiting:
        await db.execute(_VALUES, day)


async def add_waiting(db, count, participant="main"):
    """Calls of a pull that are due."""
    await db.execute(
        f"""INSERT INTO jobs ({_COLUMNS})
            SELECT gen_random_uuid(), 'isom.meter_download', 'isom', 'bulk', $2, parent, true, subject, false, NULL,
                   'queued', 'send', clock_timestamp(), jsonb_build_object('subject', subject), NULL, '[]', '{{}}',
                   'gateway', now(), NULL
            FROM gen_random_uuid() AS parent, generate_series(1, $1) AS n,
                 jsonb_build_object('point', '24ZBENCH' || n, 'from', '2026-05-01', 'to', '2026-05-01') AS subject""",
        *(count, participant),
    )

"""The portfolio as it follows from OKTE's listing, what the user set, and the configuration's `metering_points`."""

from collections.abc import Sequence
from datetime import date

from gateway.engine.operation import Context
from gateway.isom.portfolio.models import ALWAYS, FOR_EVER, MeteringPoint

# A configured point fills the days that have no row, up to the first departure that OKTE has listed.
_CONFIGURED_DAYS = f"""
    datemultirange(daterange('{ALWAYS}', (
        SELECT greatest(coalesce(min(last), '{FOR_EVER}') + 1, '{ALWAYS}') FROM isom_points
        WHERE participant = $1 AND point = configured.point AND listed)))
    - (SELECT coalesce(range_agg(daterange(first, last, '[]')), '{{}}') FROM isom_portfolio
       WHERE participant = $1 AND point = configured.point)"""

_STORED = """
    SELECT point, first, last, by_interval, metering, CASE WHEN listed THEN 'okte' ELSE 'api' END AS source, labels,
           details
    FROM isom_portfolio WHERE participant = $1 AND first <= $4 AND last >= $3"""
_CONFIGURED = f"""
    SELECT point, lower(span) AS first, upper(span) - 1, true, NULL::text, 'configuration', '{{}}'::jsonb AS labels,
           NULL::jsonb
    FROM (SELECT DISTINCT point COLLATE "C" FROM unnest($2::text[]) AS point) AS configured,
         unnest({_CONFIGURED_DAYS}) AS span
    WHERE lower(span) <= $4 AND upper(span) > $3"""

# Of participant $1 with the configured points $2, the spans that touch the days $3 to $4. No two of them overlap.
SPANS = f"({_STORED} UNION ALL {_CONFIGURED}) AS spans"


def _folded(text: str) -> str:
    """Returns the SQL for a text in lower case and without accents, whatever the database's locale."""
    return rf"lower(regexp_replace(normalize({text}, NFD), '[\u0300-\u036f]', '', 'g'))"


_SEARCHED = "concat(point, ' ', (SELECT string_agg(value, ' ') FROM jsonb_each_text(labels)))"
_HAS_WORDS = f"""NOT EXISTS (SELECT FROM unnest($9::text[]) AS word
                             WHERE strpos({_folded(_SEARCHED)}, {_folded("word")}) = 0)"""


def _of(context: Context) -> tuple[str, list[str]]:
    return context.participant_name, context.participant.metering_points


def among(points: Sequence[str] | None, parameter: str) -> str:
    """Returns the SQL condition for these points, or for all. As two statements, each gets its own plan."""
    return f"{parameter}::text[] IS NULL" if points is None else f"point = ANY({parameter})"


async def lock(context: Context) -> None:
    """Makes changes to a participant's portfolio wait for this transaction, and has its statements planned afresh."""
    # A plan that does not know an array of points would search it once for each row.
    await context.db.run("SET LOCAL plan_cache_mode = force_custom_plan")
    await context.db.lock(f"portfolio {context.participant_name}")


async def spans(context: Context, first: date, last: date, *, by_interval: bool) -> list[tuple[str, date, date]]:
    """Returns each point's spans that touch these days. Adjoining spans are joined, so that a month is one call."""
    rows = await context.db.rows(
        f"""SELECT point, lower(span) AS first, upper(span) - 1 AS last
            FROM (SELECT point, range_agg(daterange(first, last, '[]')) AS joined FROM {SPANS}
                  WHERE by_interval = $5 GROUP BY point) AS ours, unnest(joined) AS span
            ORDER BY point, span""",
        *(*_of(context), first, last, by_interval),
    )
    return [(row["point"], row["first"], row["last"]) for row in rows]


async def current_points(context: Context, today: date, listed_on: date, only: Sequence[str] | None) -> list[str]:
    """Returns the points that are ours today or later, and those that OKTE listed for `listed_on` or later."""
    points: list[str] | None = await context.db.value(
        f"""SELECT array_agg(point) FROM {SPANS} WHERE (last >= $5 OR source = 'okte') AND {among(only, "$6")}""",
        *(*_of(context), min(listed_on, today), FOR_EVER, today, only),
    )
    return points or []


async def page(
    context: Context,
    first: date = ALWAYS,
    last: date = FOR_EVER,
    *,
    points: Sequence[str] | None = None,
    words: Sequence[str] = (),
    after: tuple[str, date] = ("", ALWAYS),
    limit: int | None = None,
) -> list[MeteringPoint]:
    """Returns the spans that touch these days, by point and first day. Each word must be in its EIC or labels."""
    selected = f"{among(points, '$8')} AND {_HAS_WORDS if words else 'cardinality($9::text[]) = 0'}"
    paged = f"WHERE (point, first) > ($5, $6) AND {selected} ORDER BY point, first LIMIT $7"
    rows = await context.db.rows(
        f"""SELECT point, nullif(first, '{ALWAYS}') AS "from", nullif(last, '{FOR_EVER}') AS "to",
                   by_interval AS interval, metering, source, labels, details
            FROM ((SELECT * FROM ({_STORED}) AS stored {paged})
                  UNION ALL (SELECT * FROM ({_CONFIGURED}) AS filled {paged})) AS spans
            ORDER BY point, first LIMIT $7""",
        *(*_of(context), first, last, *after, limit, points, list(words)),
    )
    return [MeteringPoint.model_validate(row) for row in rows]


async def label_names(context: Context) -> list[str]:
    """Returns the names of all labels in use, in order."""
    rows = await context.db.rows(
        "SELECT DISTINCT jsonb_object_keys(labels) AS name FROM isom_portfolio WHERE participant = $1 ORDER BY 1",
        context.participant_name,
    )
    return [row["name"] for row in rows]

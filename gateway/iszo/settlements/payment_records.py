"""Works out from the stored runs what a participant pays and is paid. Positive means that OKTE pays."""

from collections.abc import Collection, Iterable
from datetime import date, datetime
from decimal import Decimal
from typing import NamedTuple

from gateway.engine.operation import Context
from gateway.iszo.settlements.models import SettlementKind
from gateway.market import days, decimals

# Each value of participant $1's newest runs of the kind $2, from $3 to $4. On the days $5 it is the run before.
_VALUES = """(
    SELECT first_day, final, code, scope = 'participant' AS own,
           (value ->> 0)::timestamptz AS starts_at, (value ->> 1)::timestamptz AS ends_at,
           (value ->> 3)::numeric - (value ->> 2)::numeric AS net,
           (value ->> 3)::numeric + (value ->> 2)::numeric AS gross, (value ->> 4)::numeric AS amount
    FROM (SELECT first_day, final, series, rank() OVER (PARTITION BY first_day ORDER BY run DESC) AS age
          FROM iszo_settlements WHERE participant = $1 AND kind = $2 AND first_day BETWEEN $3 AND $4) AS runs,
         jsonb_to_recordset(series::jsonb) AS listed (scope text, code text, "values" jsonb),
         jsonb_array_elements("values") AS value
    WHERE age = 1 + (first_day = ANY($5))::int AND code = ANY($6)) AS settled"""


class ImbalancePayment(NamedTuple):
    """A quarter-hour of the imbalance settlement. A figure is None where the run does not give it."""

    day: date
    final: bool
    start: datetime
    end: datetime
    net_mwh: Decimal | None  # surplus less shortage
    price: Decimal | None
    payment: Decimal | None
    balancing_share: Decimal | None


class DifferencePayment(NamedTuple):
    """A month's differences within a span for which one price applies."""

    final: bool
    start: datetime
    end: datetime
    net_mwh: Decimal | None
    price: Decimal | None
    payment: Decimal | None


async def imbalance(
    context: Context, first: date, last: date, earlier: Collection[date] = ()
) -> list[ImbalancePayment]:
    """Returns the quarter-hours of each day's newest run, or on the days `earlier` of the run before that.

    Z02, Z18 and Z19 state the energy and money of Z01 again by direction, so they count only in its place. The share
    of balancing costs is the payment in Z21, since Z27 to Z29 are its prices (ISZO 2.6, SR-01-03).
    """
    rows = await context.db.rows(
        f"""SELECT first_day, final, starts_at, ends_at,
                   coalesce(sum(net) FILTER (WHERE own AND code = 'Z01'), sum(net) FILTER (WHERE own AND code = 'Z02')),
                   min(amount) FILTER (WHERE code = 'Z12') AS price,
                   coalesce(sum(amount) FILTER (WHERE own AND code = 'Z01'),
                            sum(amount) FILTER (WHERE own AND code IN ('Z18', 'Z19')),
                            CASE WHEN sum(gross) FILTER (WHERE own AND code = 'Z01') = 0 THEN 0 END) AS payment,
                   CASE WHEN bool_or(own AND code = 'Z21' AND gross > 0 AND amount IS NULL) THEN NULL
                        ELSE coalesce(sum(amount) FILTER (WHERE own AND code = 'Z21'), 0) END AS share
            FROM {_VALUES} GROUP BY first_day, final, starts_at, ends_at HAVING bool_or(own) ORDER BY starts_at""",
        *(context.participant_name, "imbalance", first, last, earlier, ["Z01", "Z02", "Z12", "Z18", "Z19", "Z21"]),
    )
    return [ImbalancePayment(*row.values()) for row in rows]


async def differences(context: Context, month: date, earlier: Collection[date] = ()) -> list[DifferencePayment]:
    """Returns the spans of the newest run of the month that starts on that day, or of the run before as above."""
    rows = await context.db.rows(
        f"""SELECT final, starts_at, ends_at, sum(net) FILTER (WHERE code IN ('Z06', 'Z07')) AS net,
                   min(amount) FILTER (WHERE code = 'Z08') AS price,
                   sum(amount) FILTER (WHERE code IN ('Z06', 'Z07')) AS payment
            FROM {_VALUES} GROUP BY final, starts_at, ends_at ORDER BY starts_at""",
        *(context.participant_name, "differences", month, month, earlier, [f"Z0{number}" for number in range(1, 9)]),
    )
    return [DifferencePayment(*row.values()) for row in rows]


async def change(context: Context, kind: SettlementKind, settled: Collection[date]) -> Decimal | None:
    """Returns by how much the newest runs of these days have moved their months. Balancing energy moves none."""
    if kind == "balancing":
        return None
    moved = Decimal(0)
    for first, last in {days.month_of(day) for day in settled}:
        moved += await _amount(context, kind, first, last, ()) - await _amount(context, kind, first, last, settled)
    return moved


async def _amount(
    context: Context, kind: SettlementKind, first: date, last: date, earlier: Collection[date]
) -> Decimal:
    """Returns what a month comes to, rounded as its statement is."""
    if kind == "differences":
        return in_cents(span.payment for span in await differences(context, first, earlier))
    periods = await imbalance(context, first, last, earlier)
    return in_cents(period.payment for period in periods) + in_cents(period.balancing_share for period in periods)


def in_cents(amounts: Iterable[Decimal | None]) -> Decimal:
    """Adds up the amounts that are known, and rounds the sum to the cent."""
    return decimals.rounded(sum(filter(None, amounts), Decimal(0)), 2)

"""Asks OKTE for the values of a list with `refresh=true`."""

from collections.abc import Iterable
from dataclasses import replace
from datetime import date

from gateway.isom.coverage import records as coverage_records
from gateway.isom.values import records
from gateway.isom.values.filters import MeterFilter, SeriesFilter
from gateway.market import days
from gateway.market.errors import Invalid
from gateway.web.refreshing import ask_okte
from gateway.web.requests import Request

_MOST_REFRESHED_MONTHS = 3


async def refresh(request: Request[SeriesFilter]) -> Request[SeriesFilter]:
    """Asks OKTE for a list's values, and returns the request that lists what it gave."""
    asked = request.query
    most = f"at most {_MOST_REFRESHED_MONTHS} months"
    too_wide = Invalid.at(
        "?refresh", f"needs from and to, over {most}. For more meter values, use POST /v1/meter-pulls"
    )
    if not (asked.first and asked.last):
        raise too_wide
    span, months = (asked.first, asked.last), list(days.by_month(asked.first, asked.last))
    is_short = len(months) <= _MOST_REFRESHED_MONTHS
    if not (isinstance(asked, MeterFilter) and asked.point and not asked.settlement):  # so there are no readings
        if not is_short:
            raise too_wide
        await _ask(request, months)
        return request
    async with request.session() as db:
        known = await coverage_records.metering(request.context(db, "isom"), asked.point, *span)
    if not is_short and "intervals" in known:
        raise too_wide
    has_readings = ("readings" in known or not is_short) and await _ask(request, [span], readings=True)
    has_intervals = is_short and not (has_readings and known == {"readings"}) and await _ask(request, months)
    if is_short and not has_intervals and "readings" not in known:
        has_readings = await _ask(request, [span], readings=True)
    if not (is_short or has_readings or known):
        raise too_wide
    return await _from_start_of_readings(request, asked.point, *span) if has_readings and not has_intervals else request


async def _from_start_of_readings(
    request: Request[SeriesFilter], point: str, first: date, last: date
) -> Request[SeriesFilter]:
    """Widens a request to the first day of the readings that were taken on its days, where they are listed."""
    async with request.session() as db:
        held = await records.readings(db, request.participant, [point])
    start = min([first, *(reading.day for reading in held if first <= reading.last_day <= last)])
    return replace(request, query=request.query.model_copy(update={"first": start}))


async def _ask(request: Request[SeriesFilter], spans: Iterable[tuple[date, date]], **more: bool) -> bool:
    """Asks OKTE for each span, and says whether it had any values."""
    operation = request.query.download
    own = {name: value for name, value in request.query if value and name not in SeriesFilter.model_fields} | more
    async with request.session() as db:
        context = request.context(db, operation.system)
        try:
            payloads = [operation.validate(context, own | {"from": first, "to": last}) for first, last in spans]
        except Invalid as error:
            raise Invalid.at("?refresh", f"cannot ask OKTE: {error}") from None
    return any(job.state == "succeeded" for job in await ask_okte(request, operation, *payloads))

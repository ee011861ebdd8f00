"""Has our own results fetched again once the public prices of their day are final."""

from dataclasses import replace
from datetime import date

from gateway.engine.operation import Context
from gateway.isot.results import operations


async def fetch_results_again(public: Context, day: date) -> None:
    """Adds a download for each participant that has results or an order on that day."""
    for name in public.settings.participants if public.settings.systems.isot else ():
        await operations.renew_results(replace(public, participant_name=name, system_name="isot"), day)

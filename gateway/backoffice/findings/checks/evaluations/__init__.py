"""Checks the day-ahead market's evaluations against our results."""

from gateway.backoffice.findings.check import Check, CheckContext, Remark, Scope
from gateway.backoffice.findings.checks.evaluations import rules
from gateway.isot import records
from gateway.isot.results.models import Evaluation, Results
from gateway.market import days


async def _check(context: CheckContext, scope: Scope) -> list[Remark]:
    isot, remarks = context.of("isot"), list[Remark]()
    for day in days.each_day(scope.first, scope.last):
        results = await records.load_publication(isot, day, "results", Results)
        hourly = await records.load_publication(isot, day, "hourly_evaluation", Evaluation)
        daily = await records.load_publication(isot, day, "daily_evaluation", Evaluation)
        trading = rules.Trading(
            day,
            results.content if results else None,
            hourly.content if hourly else None,
            daily.content if daily else None,
        )
        remarks += rules.judge(trading)
    return remarks


EVALUATIONS = Check(kinds=("evaluation.payment",), sources=("trading",), system="isot", run=_check)

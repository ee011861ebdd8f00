"""After a lost reply or a restore: looking for our report among those that OKTE took in at that time."""

from dataclasses import asdict, dataclass, field, replace
from datetime import datetime, timedelta

from gateway.engine.operation import Context, Question
from gateway.market.reasons import reason
from gateway.rrm.reports import following, kinds, reads, records
from gateway.rrm.reports.kinds import KINDS, Kind
from gateway.rrm.reports.models import Downloaded, Listed, ListRequest, Report, ReportRequest
from gateway.store.jobs.models import Job, Outcome

# Wide enough for a clock that is off, and for a time zone that is taken for UTC.
_MARGIN = timedelta(hours=3)


@dataclass
class Search:
    """Kept in the job's notes between questions."""

    waiting: list[int] = field(default_factory=list)  # listed and not yet compared, newest first
    version: int = 0  # which of the service's downloads is tried on the first of them
    others: list[int] = field(default_factory=list)  # shown to be other reports
    unclear: list[int] = field(default_factory=list)
    final: bool = False  # the list was asked for when our request could no longer land

    @classmethod
    def of(cls, job: Job) -> "Search":
        return cls(**job.notes.get("search", {}))

    def goes_on(self, job: Job, after: float) -> Outcome:
        return Outcome(job.state, after=after, notes={"search": asdict(self)})


def _versions(job: Job) -> list[Kind]:
    """One list covers both versions of Table 1, and each has a download of its own. Ours comes first."""
    ours = KINDS[job.stored_payload["kind"]]
    return sorted(kinds.of_service(ours.service), key=lambda kind: kind != ours)


def _gap(job: Job, edge: str) -> datetime | None:
    return datetime.fromisoformat(job.notes["gap"][edge]) if "gap" in job.notes else None


def question(job: Job) -> Question:
    search, versions = Search.of(job), _versions(job)
    if search.waiting:
        return Question(reads.DOWNLOADS[versions[search.version].name], ReportRequest(report_id=search.waiting[0]))
    since = min(job.created_at, _gap(job, "from") or job.created_at)
    asked = ListRequest.model_validate({"from": since - _MARGIN, "to": job.now + _MARGIN})
    return Question(reads.LISTS[versions[0].service], asked)


async def answered(context: Context, job: Job, answer: Listed | Downloaded, asked_at: datetime) -> Outcome:
    search, ours = Search.of(job), Report.model_validate(job.stored_payload)
    # OKTE may still be storing a request that came at the last moment.
    lands_until = job.lands_until or (_gap(job, "to") or job.now) + context.system.landing_window
    settled = lands_until + timedelta(seconds=context.system.request_timeout)
    if isinstance(answer, Listed):
        if answer.report_ids is None:
            return Outcome(job.state, reads.said(answer.errors), after=context.next_poll(job))
        unknown = set(answer.report_ids) - set(search.others) - await records.of_jobs(context, answer.report_ids)
        unknown -= await records.unlike(context, answer.report_ids, ours)
        search = Search(sorted(unknown, reverse=True), others=search.others, final=asked_at > settled)
    elif (theirs := answer.report) is None and search.version + 1 < len(_versions(job)):
        search.version += 1
    else:
        report_id, search.version = search.waiting.pop(0), 0
        if theirs and (theirs.kind, theirs.digest) == (ours.kind, ours.digest):
            found = reason(
                "found", "No reply from OKTE is on record, and the report was found among those that it holds."
            )
            return await following.begin(context, job, report_id, None, [found])
        if theirs:
            await records.compared(context, report_id, theirs)
        # OKTE may spell dates and numbers anew, so one with our identifiers is not shown to be another.
        (search.others if theirs and theirs.likeness != ours.likeness else search.unclear).append(report_id)
    if search.waiting:
        return search.goes_on(job, 0)
    if not search.final:
        return search.goes_on(job, min(context.next_poll(job), max((settled - job.now).total_seconds(), 0) + 0.05))
    return await _not_found(context, job, search)


async def _not_found(context: Context, job: Job, search: Search) -> Outcome:
    afresh = {"search": asdict(Search(others=search.others))}
    if unclear := sorted(set(search.unclear) - await records.of_jobs(context, search.unclear)):
        text = (
            f"OKTE holds report {', '.join(map(str, unclear))}, which may be this one: it has the same identifiers "
            "with other content, or cannot be downloaded. Compare them in OKTE's portal, then resolve the job."
        )
        return Outcome("in_doubt", [reason("unclear", text, report_ids=unclear)], notes=afresh)
    if end := job.end_if_absent:
        return replace(end, notes=afresh)
    remark = "OKTE does not hold it, and the request can no longer land"
    return Outcome(job.state, after=0, step="send", notes=afresh, remark=remark)

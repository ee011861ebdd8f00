"""Shows that OKTE has refused a status question. That says nothing about the schedule, but a person must see why."""

from collections.abc import Sequence
from itertools import takewhile
from uuid import UUID

from gateway.entsoe.acknowledgement import Acknowledgement, job_reasons
from gateway.market.reasons import Reason, reason

_CODE = "question_refused"


def is_about_question(answer: Acknowledgement, question: UUID | None) -> bool:
    """Whether it acknowledges the question, and not a schedule. OKTE may leave the identification empty."""
    return answer.identification is None or (question is not None and answer.identification == question.hex)


def reasons(refusal: Acknowledgement) -> list[Reason]:
    """Returns OKTE's reasons after one that sums them up, since an alert or an error quotes only the first."""
    causes = [why for why in refusal.reasons if why.code != "A02"] or refusal.reasons
    said = "; ".join(f"{why.text.rstrip('.')} ({why.code})" for why in causes)
    return [reason(_CODE, f"OKTE refuses the status question. {said}."), *job_reasons(refusal)]


def renewed(shown: Sequence[Reason], refusal: Acknowledgement | None) -> list[Reason]:
    """Returns a job's reasons, ending in those of the last question's refusal and of no earlier one."""
    return [*takewhile(lambda why: why.code != _CODE, shown), *(reasons(refusal) if refusal else [])]

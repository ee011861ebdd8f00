"""The events for results and evaluations that are new or have changed."""

from datetime import date
from decimal import Decimal
from typing import Literal

from pydantic import Field

from gateway.isot.records import StoredPublication
from gateway.isot.results.models import (
    DocumentName,
    Evaluation,
    EvaluationAmounts,
    EvaluationResolution,
    Results,
    ResultTotals,
    Warnings,
    without_periods,
)
from gateway.market import decimals
from gateway.market.types import Figure, Model, Moment
from gateway.store.event_data import EventData, WarningData


class _ResultsSummary(ResultTotals):
    warnings: Warnings = []
    document: Literal["results"]


class ResultsPublished(_ResultsSummary, EventData):
    """A day's results have arrived or changed."""

    event_type = "results.published"


class EarlierTotals(Model):
    """The totals of the results that were fetched before."""

    bought_mwh: Figure | None
    sold_mwh: Figure | None
    as_of: Moment


class ResultsChanged(_ResultsSummary, WarningData):
    """A day's results differ from those that were fetched before."""

    event_type = "results.changed"
    periods: list[int] = Field(description="Those that differ")
    before: EarlierTotals


class EvaluationPublished(EventData):
    """One of a day's evaluations has arrived or changed."""

    event_type = "evaluation.published"
    day: date
    resolution: EvaluationResolution = Field(default_factory=without_periods)
    daily: EvaluationAmounts | None
    warnings: Warnings = []
    document: DocumentName


class ResultsIncomplete(WarningData):
    """Results or an evaluation give MW whose energy cannot be told."""

    event_type = "results.incomplete"
    day: date
    document: DocumentName


def of_results(results: Results, earlier: StoredPublication[Results] | None) -> list[EventData]:
    """Returns the events for results that are new, or are not the same as the earlier ones."""
    summary = results.model_dump(exclude={"periods"})
    events = [ResultsPublished(**summary, document="results"), *_if_incomplete("results", results)]
    if earlier and (periods := results.changed_periods(earlier.content)):
        old = earlier.content
        before = EarlierTotals(bought_mwh=old.bought_mwh, sold_mwh=old.sold_mwh, as_of=earlier.as_of)
        message = _change_text(periods, old, results)
        events.append(ResultsChanged(**summary, document="results", periods=periods, before=before, message=message))
    return events


def of_evaluation(document: DocumentName, evaluation: Evaluation) -> list[EventData]:
    """Returns the events for an evaluation that is new or has changed."""
    published = EvaluationPublished(**evaluation.model_dump(exclude={"periods"}), document=document)
    return [published, *_if_incomplete(document, evaluation)]


def _if_incomplete(document: DocumentName, content: Results | Evaluation) -> list[EventData]:
    if not content.warnings:
        return []
    message = f"The {document.replace('_', ' ')} of {content.day} cannot be shown in full. {' '.join(content.warnings)}"
    return [ResultsIncomplete(day=content.day, document=document, message=message)]


def _change_text(periods: list[int], earlier: Results, later: Results) -> str:
    where = f"{len(periods)} periods, from period {periods[0]} on" if len(periods) > 1 else f"period {periods[0]}"
    sentences = [f"OKTE has changed the results of {later.day} in {where}."]
    volumes = [("Bought", later.bought_mwh, earlier.bought_mwh), ("Sold", later.sold_mwh, earlier.sold_mwh)]
    for label, now, before in volumes:
        if now is not None or before is not None:
            sentences.append(f"{label}: {_energy_text(now)}, and before {_energy_text(before)}.")
    return " ".join(sentences)


def _energy_text(mwh: Decimal | None) -> str:
    return "no figure" if mwh is None else f"{decimals.plain(mwh)} MWh"

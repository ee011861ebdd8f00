"""SupplyAndDeliveryPoints and Consumer (ISOM 2.24, sections 4.6 to 4.14, 4.27, 4.35 and 4.39)."""

from collections.abc import Iterable
from datetime import date, datetime
from typing import Any, ClassVar

from gateway.engine.operation import AnyOperation, Context, Draft, Payload, Plan, Question
from gateway.isom.edifact import fields
from gateway.isom.operations import OPERATORS, POINTS_SERVICE, SELLERS, IsomRead, IsomReply, IsomWrite
from gateway.isom.paging.operations import ReplyPage
from gateway.isom.points import models, rules
from gateway.isom.points.lookup import GET
from gateway.market import days
from gateway.market.errors import Fault, refuse
from gateway.soap import xml
from gateway.store.jobs.models import Job, Outcome

_SHOWN_BY_OKTE = set(models.PointRecord.model_fields)


class PointWrite(IsomWrite[Payload]):
    service = POINTS_SERVICE

    def faults(self, request: Payload, today: date) -> Iterable[Fault]:
        """Returns the causes for which OKTE would refuse the request today."""
        return ()

    async def plan(self, context: Context, request: Payload) -> Plan[Any]:
        refuse(self.faults(request, days.day_of(await context.db.now())))
        return await super().plan(context, request)


class ShownWrite(PointWrite[Payload]):
    """A change that Get shows, so that it can be read back if no verdict comes."""

    sets: ClassVar[frozenset[str]] = frozenset()  # of the dates, those that become the point's own

    def question(self, job: Job) -> Question | None:
        if job.raw:
            return None
        day = job.stored_payload.get("from") or job.stored_payload["to"]
        return Question(GET, models.PointFilter(point=job.stored_payload["point"], on=day))

    async def answered(self, context: Context, job: Job, answer: IsomReply[ReplyPage], asked_at: datetime) -> Outcome:
        names = _SHOWN_BY_OKTE - ({"first", "last"} - self.sets)
        sent = {
            name: value
            for name, value in self.model.model_validate(job.stored_payload)
            if name in names and value is not None
        }
        records = [  # a point can have several links, and any of them may be the one that was sent
            dict(record) | dict(link)
            for page in answer.items
            for record in page.items
            for link in dict(record)["links"] or [{}]
        ]
        return self.read_back(job, held=any(all(each[name] == sent[name] for name in sent) for each in records))


class Create(ShownWrite[models.Registration]):
    """Register a new point."""

    kind, method, model, sets = "isom.point_create", "Create", models.Registration, frozenset({"first"})
    configured = {"grid": "grid", "data_provider": "eic"}

    def faults(self, request: models.Registration, today: date) -> Iterable[Fault]:
        return rules.of_registration(request, today)


class Update(ShownWrite[models.PointUpdate]):
    """Change a point's attributes from a day on."""

    kind, method, model = "isom.point_update", "Update", models.PointUpdate

    def faults(self, request: models.PointUpdate, today: date) -> Iterable[Fault]:
        return rules.of_update(request, today)


class Terminate(ShownWrite[models.Termination]):
    """End a point."""

    kind, method, model, sets = "isom.point_terminate", "Terminate", models.Termination, frozenset({"last"})

    def faults(self, request: models.Termination, today: date) -> Iterable[Fault]:
        return rules.in_advance("to", request.last, today, "the end of a point")


class ChangeSupplier(ShownWrite[models.SupplierChange]):
    """Report a point's new supplier or balance group."""

    kind, method, model = "isom.supplier_change", "ChangeSupplierOrBalanceGroup", models.SupplierChange

    def faults(self, request: models.SupplierChange, today: date) -> Iterable[Fault]:
        return rules.in_advance("from", request.first, today, "a change of supplier or balance group")


class ChangeConsumerType(ShownWrite[models.ConsumerType]):
    """Say whether a point's consumer is a household, or vulnerable."""

    kind, method, model, roles = "isom.consumer_type", "ChangeConsumerType", models.ConsumerType, SELLERS

    def faults(self, request: models.ConsumerType, today: date) -> Iterable[Fault]:
        return rules.of_consumer_type(request, today)


class ConsumerTerminate(PointWrite[models.ConsumerTermination]):
    """End a consumer's tie to a point."""

    kind, method, model = "isom.consumer_terminate", "ConsumerTerminate", models.ConsumerTermination


class ChangeDistribution(PointWrite[models.DistributionChange]):
    """Report that distribution to a point is interrupted or resumed."""

    kind, method, model = "isom.distribution_change", "ChangeDistribution", models.DistributionChange

    def faults(self, request: models.DistributionChange, today: date) -> Iterable[Fault]:
        return rules.of_distribution_change(request, today)


class Cancel(PointWrite[models.Cancellation]):
    """Cancel the last message about a point."""

    kind, method = "isom.point_cancel", "Cancel"
    model: type[models.Cancellation] = models.Cancellation

    def build(self, request: models.Cancellation, draft: Draft) -> dict[str, Any]:
        return request.model_copy(update={"on": request.on or days.day_of(draft.now)}).document(draft)


class CancelCreate(Cancel):
    """Cancel a point's registration."""

    kind, method = "isom.point_create_cancel", "CancelCreate"


class CancelChangeSupplier(Cancel):
    """Cancel a change of supplier or balance group."""

    kind, method = "isom.supplier_change_cancel", "CancelChangeSupplierOrBalanceGroup"


class CancelTerminate(Cancel):
    """Cancel a point's end."""

    kind, method = "isom.point_terminate_cancel", "CancelTerminate"


class CancelChangeDistribution(Cancel):
    """Cancel an interruption or resumption."""

    kind, method = "isom.distribution_change_cancel", "CancelChangeDistribution"


class VerifyResponsibility(IsomRead[models.ResponsibilityCheck, models.Responsibility]):
    """Ask whether somebody answers for a point's imbalance. If nobody does, the job is rejected."""

    kind, service, method = "isom.responsibility_check", POINTS_SERVICE, "VerifyImbalanceResponsibility"
    model, result, roles = models.ResponsibilityCheck, models.Responsibility, OPERATORS

    def items(self, reply: xml.Element) -> list[models.Responsibility]:
        results = [xml.text(each, "ERROR_ID") for each in xml.children(reply, "APERAK/ERC")]
        accepted = xml.text(reply, "APERAK/BGM/DOCUMENTFUNC") == "29" and "ERROR" not in results
        return [models.Responsibility(covered=True)] if accepted else []


class VerifyConsumer(IsomRead[models.ConsumerCheck, models.ConsumerTariffs]):
    """Ask for a consumer's tariffs, and whether it used at most 30 MWh last year."""

    kind, service, method = "isom.consumer_check", "Consumer", "VerifyConsumerConsumption"
    model, result, roles = models.ConsumerCheck, models.ConsumerTariffs, OPERATORS | SELLERS

    def items(self, reply: xml.Element) -> list[models.ConsumerTariffs]:
        return [fields.read(models.ConsumerTariffs, each) for each in xml.children(reply, "UTILMD")]


OPERATIONS: list[AnyOperation] = [
    *(Create(), GET, Update(), Terminate(), ChangeDistribution(), ChangeSupplier(), ChangeConsumerType()),
    *(ConsumerTerminate(), Cancel(), CancelCreate(), CancelChangeSupplier(), CancelTerminate()),
    *(CancelChangeDistribution(), VerifyResponsibility(), VerifyConsumer()),
]

"""SupplyAndDeliveryPoints and Consumer (ISOM 2.24, sections 4.6 to 4.14, 4.27, 4.35 and 4.39)."""

from collections.abc import Iterable
from datetime import date

from typing_extensions import override

from gateway.engine.operation import AnyOperation, Content, Context, Draft, Payload, Plan
from gateway.isom.edifact import fields
from gateway.isom.operations import OPERATORS, POINTS_SERVICE, SELLERS, IsomRead, IsomWrite
from gateway.isom.points import models, rules
from gateway.isom.points.lookup import GET
from gateway.isom.points.reconcile import PointReconciler
from gateway.isom.progress import IsomWriteProgress
from gateway.market import days
from gateway.market.errors import Fault, refuse
from gateway.soap import xml


class PointWrite(IsomWrite[Payload]):
    """A message about a point. It has a reconciler if looking the point up shows its effect."""

    service = POINTS_SERVICE

    def faults(self, payload: Payload, today: date) -> Iterable[Fault]:
        """Returns the causes for which OKTE would refuse the request today."""
        return ()

    @override
    async def plan(self, context: Context, payload: Payload) -> Plan[IsomWriteProgress]:
        refuse(self.faults(payload, days.day_of(await context.db.now())))
        return await super().plan(context, payload)


class Create(PointWrite[models.Registration]):
    """Register a new point."""

    kind, method, model = "isom.point_create", "Create", models.Registration
    reconciler = PointReconciler(own_day="first")
    configured = {"grid": "grid", "data_provider": "eic"}

    @override
    def faults(self, payload: models.Registration, today: date) -> Iterable[Fault]:
        return rules.of_registration(payload, today)


class Update(PointWrite[models.PointUpdate]):
    """Change a point's attributes from a day on."""

    kind, method, model = "isom.point_update", "Update", models.PointUpdate
    reconciler = PointReconciler()

    @override
    def faults(self, payload: models.PointUpdate, today: date) -> Iterable[Fault]:
        return rules.of_update(payload, today)


class Terminate(PointWrite[models.Termination]):
    """End a point."""

    kind, method, model = "isom.point_terminate", "Terminate", models.Termination
    reconciler = PointReconciler(own_day="last")

    @override
    def faults(self, payload: models.Termination, today: date) -> Iterable[Fault]:
        return rules.in_advance("to", payload.last, today, "the end of a point")


class ChangeSupplier(PointWrite[models.SupplierChange]):
    """Report a point's new supplier or balance group."""

    kind, method, model = "isom.supplier_change", "ChangeSupplierOrBalanceGroup", models.SupplierChange
    reconciler = PointReconciler()

    @override
    def faults(self, payload: models.SupplierChange, today: date) -> Iterable[Fault]:
        return rules.in_advance("from", payload.first, today, "a change of supplier or balance group")


class ChangeConsumerType(PointWrite[models.ConsumerType]):
    """Say whether a point's consumer is a household, or vulnerable."""

    kind, method, model, roles = "isom.consumer_type", "ChangeConsumerType", models.ConsumerType, SELLERS
    reconciler = PointReconciler()

    @override
    def faults(self, payload: models.ConsumerType, today: date) -> Iterable[Fault]:
        return rules.of_consumer_type(payload, today)


class ConsumerTerminate(PointWrite[models.ConsumerTermination]):
    """End a consumer's tie to a point."""

    kind, method, model = "isom.consumer_terminate", "ConsumerTerminate", models.ConsumerTermination


class ChangeDistribution(PointWrite[models.DistributionChange]):
    """Report that distribution to a point is interrupted or resumed."""

    kind, method, model = "isom.distribution_change", "ChangeDistribution", models.DistributionChange

    @override
    def faults(self, payload: models.DistributionChange, today: date) -> Iterable[Fault]:
        return rules.of_distribution_change(payload, today)


class Cancel(PointWrite[models.Cancellation]):
    """Cancel the last message about a point."""

    kind, method = "isom.point_cancel", "Cancel"
    model: type[models.Cancellation] = models.Cancellation

    @override
    def build(self, payload: models.Cancellation, draft: Draft[IsomWriteProgress]) -> Content:
        return payload.model_copy(update={"on": payload.on or days.day_of(draft.now)}).document(draft)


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

    @override
    def items(self, reply: xml.Element) -> list[models.Responsibility]:
        results = [xml.text(result, "ERROR_ID") for result in xml.children(reply, "APERAK/ERC")]
        accepted = xml.text(reply, "APERAK/BGM/DOCUMENTFUNC") == "29" and "ERROR" not in results
        return [models.Responsibility(covered=True)] if accepted else []


class VerifyConsumer(IsomRead[models.ConsumerCheck, models.ConsumerTariffs]):
    """Ask for a consumer's tariffs, and whether it used at most 30 MWh last year."""

    kind, service, method = "isom.consumer_check", "Consumer", "VerifyConsumerConsumption"
    model, result, roles = models.ConsumerCheck, models.ConsumerTariffs, OPERATORS | SELLERS

    @override
    def items(self, reply: xml.Element) -> list[models.ConsumerTariffs]:
        return [fields.read(models.ConsumerTariffs, document) for document in xml.children(reply, "UTILMD")]


OPERATIONS: list[AnyOperation] = [
    Create(),
    GET,
    Update(),
    Terminate(),
    ChangeDistribution(),
    ChangeSupplier(),
    ChangeConsumerType(),
    ConsumerTerminate(),
    Cancel(),
    CancelCreate(),
    CancelChangeSupplier(),
    CancelTerminate(),
    CancelChangeDistribution(),
    VerifyResponsibility(),
    VerifyConsumer(),
]

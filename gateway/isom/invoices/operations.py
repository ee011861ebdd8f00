"""Invoices (ISOM 2.24, sections 4.28 to 4.34)."""

from typing import Any

from gateway.config import Participant
from gateway.engine.operation import Context, Payload
from gateway.isom.invoices import documents, models, records, views
from gateway.isom.operations import SELLERS
from gateway.isom.paging.operations import PagedRead, ReplyPage
from gateway.isom.pulls import corrections
from gateway.soap import xml
from gateway.store.jobs.models import Job


def own_group(participant: Participant) -> str | None:
    return participant.balance_group if "balance_responsible" in participant.roles else None


def billed_as(participant: Participant) -> list[dict[str, str]]:
    """Returns the filters that together find all of our points: one that we supply may be in another's group."""
    group, as_supplier = own_group(participant), {"supplier": participant.eic}
    if not group:
        return [as_supplier]
    return [{"balance_group": group}, *([as_supplier] if "supplier" in participant.roles else [])]


class InvoiceDownload(PagedRead[Payload]):
    service, result, roles, configured = "Invoices", views.Invoices, SELLERS, {"balance_group": "balance_group"}

    def items(self, reply: xml.Element) -> list[ReplyPage]:
        return [documents.page(each) for each in xml.children(reply, "INVOICOKTE")]

    def shown(self, item: Any) -> views.Invoice:
        return views.of_stored(item)

    async def finish(self, context: Context, job: Job) -> dict[str, Any]:
        count, first = await records.publish(context.db, context.participant_name, job.id)
        if count:
            context.db.emit_untyped(
                "invoice.published", job.participant, {"job_id": job.id, "count": count, "invoices": first}
            )
        await corrections.follow(context, await records.corrections(context.db, job.id))
        return {"new": count}


class PerPoint(InvoiceDownload[Payload]):
    configured = {}

    def validate(self, context: Context, data: Any) -> Payload:
        """For the balance group where we answer for one, and otherwise as the supplier."""
        if not (data.get("supplier") or data.get("balance_group")):
            data = data | billed_as(context.participant)[0]
        return super().validate(context, data)


class Final(InvoiceDownload[Payload]):
    roles = frozenset({"balance_responsible"})


class PreliminaryBilling(PerPoint[models.PreliminaryBilling]):
    """Fetch the billing data per point that was created on some days."""

    kind, method, model = "isom.billing", "DownloadPreliminaryBilling", models.PreliminaryBilling


class PreliminaryFixes(PerPoint[models.PreliminaryFixes]):
    """Fetch the corrections per point that were created on some days."""

    kind, method, model = "isom.billing_fixes", "DownloadPreliminaryFixes", models.PreliminaryFixes


class SummaryBilling(InvoiceDownload[models.SummaryBilling]):
    """Fetch a billing month's summary, with its parts."""

    kind, method, model = "isom.summary", "DownloadSummaryBilling", models.SummaryBilling


class SummaryFixes(InvoiceDownload[models.SummaryFixes]):
    """Fetch the summaries of corrections that were created in a month."""

    kind, method, model = "isom.summary_fixes", "DownloadSummaryFixes", models.SummaryFixes


class RegularInvoice(Final[models.RegularInvoice]):
    """Fetch the basis of a billing month's regular invoice."""

    kind, method, model = "isom.regular_invoice", "DownloadSummaryBillingProper", models.RegularInvoice


class SettlementInvoice(Final[models.SettlementInvoice]):
    """Fetch the basis of the invoice that settles earlier estimates against a billing month's readings."""

    kind, method, model = "isom.settlement_invoice", "DownloadSummaryBillingCorrection", models.SettlementInvoice


class CorrectionInvoice(Final[models.CorrectionInvoice]):
    """Fetch the basis of the one invoice for all corrections that were created in a month."""

    kind, method, model = "isom.correction_invoice", "DownloadSummaryFixesSum", models.CorrectionInvoice


BILLING, FIXES = PreliminaryBilling(), PreliminaryFixes()
OF_BILLING_MONTH: list[InvoiceDownload[Any]] = [SummaryBilling(), RegularInvoice(), SettlementInvoice()]
SUMMARY_FIXES, CORRECTION_INVOICE = SummaryFixes(), CorrectionInvoice()
OPERATIONS: list[InvoiceDownload[Any]] = [BILLING, FIXES, *OF_BILLING_MONTH, SUMMARY_FIXES, CORRECTION_INVOICE]

"""Downloads invoices and billing data (ISOM 2.24, sections 4.28 to 4.34)."""

from collections.abc import Sequence
from typing import Any

from typing_extensions import override

from gateway.config import Participant
from gateway.engine.operation import AnyOperation, Context, Payload
from gateway.isom.invoices import documents, models, records, views
from gateway.isom.invoices.documents import StoredInvoice
from gateway.isom.invoices.events import InvoicePublished
from gateway.isom.operations import SELLERS
from gateway.isom.paging.operations import PagedRead, PagingProgress, ReplyPage
from gateway.isom.pulls import corrections
from gateway.soap import xml
from gateway.store.jobs.models import Job


def billed_as(participant: Participant) -> list[dict[str, str]]:
    """Returns the filters that together find all of our points: one that we supply may be in another's group."""
    group, as_supplier = participant.own_group, {"supplier": participant.eic}
    if not group:
        return [as_supplier]
    return [{"balance_group": group}, *([as_supplier] if "supplier" in participant.roles else [])]


class InvoiceDownload(PagedRead[Payload, StoredInvoice]):
    """A download of billing data. Its invoices are stored together, once the last page has come."""

    service, item, result, roles = "Invoices", StoredInvoice, views.Invoices, SELLERS
    configured = {"balance_group": "balance_group"}

    @override
    def items(self, reply: xml.Element) -> list[ReplyPage[StoredInvoice]]:
        return [documents.page(wrapper) for wrapper in xml.children(reply, "INVOICOKTE")]

    @override
    def result_of(self, count: int, shown: Sequence[StoredInvoice] | None) -> views.Invoices:
        items = None if shown is None else [views.invoice(stored) for stored in shown]
        return views.Invoices(count=count, items=items)

    @override
    async def finish(
        self, context: Context, job: Job[Payload, PagingProgress], count: int, shown: Sequence[StoredInvoice] | None
    ) -> views.Invoices:
        new, named = await records.publish(context.db, context.participant_name, job.id)
        if new:
            context.db.emit(job.participant, InvoicePublished(job_id=job.id, count=new, invoices=named))
        await corrections.follow(context, await records.corrections(context.db, job.id))
        return self.result_of(count, shown).model_copy(update={"new": new})


class PerPointDownload(InvoiceDownload[Payload]):
    """A download of data per point. Unless it says whose, it is for our balance group, or else for us as supplier."""

    configured = {}

    @override
    def validate(self, context: Context, data: Any) -> Payload:
        if not (data.get("supplier") or data.get("balance_group")):
            data = data | billed_as(context.participant)[0]
        return super().validate(context, data)


class InvoiceBasisDownload(InvoiceDownload[Payload]):
    """A download of what an invoice is based on, which only a balance group's party gets."""

    roles = frozenset({"balance_responsible"})


class DownloadPreliminaryBilling(PerPointDownload[models.PreliminaryBilling]):
    """Fetch the billing data per point that was created on some days."""

    kind, method, model = "isom.billing", "DownloadPreliminaryBilling", models.PreliminaryBilling


class DownloadPreliminaryFixes(PerPointDownload[models.PreliminaryFixes]):
    """Fetch the corrections per point that were created on some days."""

    kind, method, model = "isom.billing_fixes", "DownloadPreliminaryFixes", models.PreliminaryFixes


class DownloadSummaryBilling(InvoiceDownload[models.SummaryBilling]):
    """Fetch a billing month's summary, with its parts."""

    kind, method, model = "isom.summary", "DownloadSummaryBilling", models.SummaryBilling


class DownloadSummaryFixes(InvoiceDownload[models.SummaryFixes]):
    """Fetch the summaries of corrections that were created in a month."""

    kind, method, model = "isom.summary_fixes", "DownloadSummaryFixes", models.SummaryFixes


class DownloadRegularInvoice(InvoiceBasisDownload[models.RegularInvoice]):
    """Fetch the basis of a billing month's regular invoice."""

    kind, method, model = "isom.regular_invoice", "DownloadSummaryBillingProper", models.RegularInvoice


class DownloadSettlementInvoice(InvoiceBasisDownload[models.SettlementInvoice]):
    """Fetch the basis of the invoice that settles earlier estimates against a billing month's readings."""

    kind, method, model = "isom.settlement_invoice", "DownloadSummaryBillingCorrection", models.SettlementInvoice


class DownloadCorrectionInvoice(InvoiceBasisDownload[models.CorrectionInvoice]):
    """Fetch the basis of the one invoice for all corrections that were created in a month."""

    kind, method, model = "isom.correction_invoice", "DownloadSummaryFixesSum", models.CorrectionInvoice


BILLING, FIXES = DownloadPreliminaryBilling(), DownloadPreliminaryFixes()
OF_BILLING_MONTH: list[AnyOperation] = [DownloadSummaryBilling(), DownloadRegularInvoice(), DownloadSettlementInvoice()]
SUMMARY_FIXES, CORRECTION_INVOICE = DownloadSummaryFixes(), DownloadCorrectionInvoice()
OPERATIONS: list[AnyOperation] = [BILLING, FIXES, *OF_BILLING_MONTH, SUMMARY_FIXES, CORRECTION_INVOICE]

"""Names jobs as a trader would: "Buy order", and not `isot.order`."""

from gateway.isot.orders import operations as orders
from gateway.isot.orders import order_jobs
from gateway.iszo.schedules import operations as schedules
from gateway.store.jobs.models import Job

REPORTS = {
    "table1": "standard contracts",
    "table1_v2": "standard contracts (schema 2)",
    "table1_v3": "standard contracts (schema 3)",
    "table2": "non-standard contracts",
    "nominations": "nominations",
    "allocations": "allocations",
    "bids": "capacity bids",
    "rights": "transmission rights",
}
_REPORT_CALLS = {
    "upload": "REMIT report of",
    "download": "Download of a REMIT report of",
    "list": "List of REMIT reports of",
}
KINDS = {
    "gateway.callback": "Message from OKTE",
    "isot.order": "Order",
    "isot.standing_order": "Standing order",
    "isot.order_download": "Download of orders",
    "isot.evaluation": "Download of results or an evaluation",
    "isot.capacities": "Download of cross-border capacities",
    "iszo.schedule": "Schedule",
    "iszo.cross_border_schedule": "Cross-border schedule",
    "iszo.platform_schedule": "Platform schedule",
    "iszo.balancing_upload": "Upload of balancing energy",
    "iszo.guarantee_check": "Check of the financial guarantee",
    "iszo.status": "Download of a matching or settlement report",
    "isom.echo": "Connection test",
    "isom.feed": "Look at OKTE's finished processes",
    "isom.meter_pull": "Pull of meter data",
    "isom.meter_download": "Download of meter values",
    "isom.production_download": "Download of production values",
    "isom.aggregates_download": "Download of aggregates",
    "isom.losses_download": "Download of grid losses",
    "isom.profile_download": "Download of a load profile",
    "isom.file_upload": "Upload of a file of values",
    "isom.meter_upload": "Upload of meter values",
    "isom.production_upload": "Upload of production values",
    "isom.reading_cancel": "Cancellation of a reading",
    "isom.billing": "Download of a point's billing",
    "isom.billing_fixes": "Download of a point's billing corrections",
    "isom.summary": "Download of the billing summary",
    "isom.summary_fixes": "Download of the summary of corrections",
    "isom.regular_invoice": "Download of the regular invoice",
    "isom.settlement_invoice": "Download of the settlement invoice",
    "isom.correction_invoice": "Download of the correction invoice",
    "isom.points_get": "Download of metering points",
    "isom.point_create": "Registration of a point",
    "isom.point_create_cancel": "Cancellation of a point's registration",
    "isom.point_update": "Change of a point's data",
    "isom.point_cancel": "Cancellation of a point's change",
    "isom.point_terminate": "Termination of a point",
    "isom.point_terminate_cancel": "Cancellation of a point's termination",
    "isom.supplier_change": "Change of supplier",
    "isom.supplier_change_cancel": "Cancellation of a change of supplier",
    "isom.distribution_change": "Change of distribution",
    "isom.distribution_change_cancel": "Cancellation of a change of distribution",
    "isom.consumer_type": "Change of consumer type",
    "isom.consumer_terminate": "Termination of a consumer",
    "isom.consumer_check": "Check of a consumer's consumption",
    "isom.responsibility_check": "Check of imbalance responsibility",
    "isom.balance_group_change_create": "Request for a balance-group change",
    "isom.balance_group_change_response": "Answer to a balance-group change",
    "isom.balance_group_change_reminder": "Reminder of a balance-group change",
    "isom.balance_group_changes_get": "Download of balance-group changes",
    "market_data.day_ahead": "Download of public day-ahead prices",
    "market_data.imbalance": "Download of public imbalance prices",
    "rrm.status": "Download of a REMIT receipt",
    **{f"rrm.{name}_{call}": f"{what} {of}" for name, of in REPORTS.items() for call, what in _REPORT_CALLS.items()},
}


def kind_name(kind: str) -> str:
    """Names a kind of job. One that only another release knows keeps its code."""
    return KINDS.get(kind, kind)


def job_name(job: Job) -> str:
    """Names a job. An order has its side and a schedule its process, which is the first thing that a trader asks."""
    name = kind_name(job.kind)
    if job.kind == orders.UPLOAD.kind and job.key:
        name = f"{order_jobs.side_of(job)} order"
        if (job.stored_payload or {}).get("withdraw"):
            return f"Withdrawal of the {name}"
    elif job.kind == schedules.OWN.kind and job.key:
        name = f"{schedules.OWN.about(schedules.OWN.typed(job))} schedule"
    else:
        return name
    return (f"standing {name}" if job.standing else name).capitalize()

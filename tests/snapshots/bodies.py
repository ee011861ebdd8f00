"""A valid body for each of OKTE's operations, by its path under /v1/operations."""

from datetime import date, datetime, time, timedelta
from zoneinfo import ZoneInfo

from tests.support.isom import (
    MAY,
    METERS,
    ONE_DAY,
    OTHER_GROUP,
    POINTS_SERVICE,
    PRODUCTION,
    REGISTRATION,
    SOLAR,
    THIRD_PARTY,
)
from tests.support.remit import KINDS
from tests.support.world import MAIN, PARTNER, POINT, order, today

ROLES = ["trader", "balance_responsible", "supplier", "producer", "grid_operator", "transmission_operator", "platform"]
LONG_DAY = date(2098, 10, 26)  # it has 25 hours, and its gates are open
POINTS, METER_UPLOAD = f"isom/{POINTS_SERVICE}", f"isom/{METERS}/Upload"
ORDER, SCHEDULE = "isot/Orders/Upload", "iszo/SubjectOfSettlementScheduling/Schedule"
SETTLEMENTS = ("imbalance", "balancing", "differences")

# What each cancellation undoes. Its `document_number` comes from that job's result.
UNDOES = {
    f"{POINTS}/Cancel": f"{POINTS}/Update",
    f"{POINTS}/CancelChangeSupplierOrBalanceGroup": f"{POINTS}/ChangeSupplierOrBalanceGroup",
    f"{POINTS}/CancelChangeDistribution": f"{POINTS}/ChangeDistribution",
    f"{POINTS}/CancelTerminate": f"{POINTS}/Terminate",
    f"{POINTS}/CancelCreate": f"{POINTS}/Create",
    f"isom/{METERS}/Cancel": METER_UPLOAD,
}


def quarters(day):
    start, end = (datetime.combine(day + timedelta(n), time(), ZoneInfo("Europe/Bratislava")) for n in (0, 1))
    return int(end.timestamp() - start.timestamp()) // 900


def change_day():
    """Gives a day within the window for a change of balance group."""
    return today() + timedelta(days=20)


def schedule(day, value="1.500"):
    return {"series": [{"counterparty": PARTNER, "side": "buy", "values": [value] * quarters(day)}]}


def meter_values(point, day=MAY):
    series = {"direction": "consumption", "values": ["1.5"] * quarters(day), "substituted": [2]}
    return {"point": point, "day": day, "series": [series]}


def meter_file(point, column, *days):
    rows = [f"{point},{day},{n},{n}.5" for day in days for n in range(1, quarters(day) + 1)]
    return "\n".join([f"point,day,period,{column}", *rows])


def writes(day, point, report):
    """Gives the writes about one trading day, one metering point, and REMIT reports with one id."""
    ours = {"point": point}
    imported = {"party": PARTNER, "direction": "import", "values": ["3"] * quarters(day)}
    prices = {"type": "positive_marginal_price", "values": [None, *["120.5"] * (quarters(day) - 1)]}
    reading = {"direction": "consumption", "from": MAY, "to": "2025-07-31", "kwh": "812.5"}
    produced = SOLAR | {"direction": "production", "values": ["0.5"] * quarters(MAY)}
    bodies = {
        ORDER: {"day": day, "side": "sell"} | order(),
        SCHEDULE: {"day": day} | schedule(day),
        "iszo/BusinessPlatformScheduling/Schedule": (
            {"day": day, "contract": "K87654", "subject": THIRD_PARTY} | schedule(day)
        ),
        "iszo/CrossBorderScheduling/Schedule": {"day": day, "abroad": THIRD_PARTY, "series": [imported]},
        "iszo/ProvidedRegulationElectricity/Upload": {"day": day, "version": 1, "series": [prices]},
        f"{POINTS}/Create": REGISTRATION | ours | {"from": day, "annual_kwh": "1.5"},
        f"{POINTS}/Update": ours | {"from": day, "voltage": "medium"},
        f"{POINTS}/ChangeSupplierOrBalanceGroup": ours | {"from": day, "supplier": PARTNER},
        f"{POINTS}/ChangeConsumerType": ours | {"from": today(), "vulnerability": "shared_heating", "household": True},
        f"{POINTS}/ChangeDistribution": ours | {"on": day, "action": "interrupt", "initiated_by": "supplier"},
        f"{POINTS}/ConsumerTerminate": ours | {"on": MAY},
        f"{POINTS}/Terminate": ours | {"to": day, "initiated_by": "grid_operator"},
        f"{POINTS}/CreateBalanceGroupChange": ours | {"from": change_day(), "balance_group": OTHER_GROUP},
        f"{POINTS}/ApproveBalanceGroupChange": ours | {"id": "4711", "answer": "approve"},
        METER_UPLOAD: ours | {"readings": [reading]},
        f"isom/{PRODUCTION}/Upload": ours | {"day": MAY, "series": [produced]},
    }
    bodies |= {path: ours | {"document_number": "4711"} for path in UNDOES}
    for write, service, ending in KINDS.values():
        bodies[f"rrm/{service}/Upload{ending}"] = {"document": write(f"{report}{ending}")}
    return bodies


def reads(day, point):
    """Gives the reads that find what `writes` has left."""
    ours, created = {"point": point}, {"created_from": MAY, "created_to": MAY}
    bodies = {
        "isot/Orders/Download": {"day": day},
        "isot/Evaluations/Download": {"day": day},
        "isot/StatusRequest/DownloadMCC": {"day": MAY},
        "iszo/FinancialGuarantee/Control": {"day": day, "party": PARTNER, "import_mwh": "10", "export_mwh": "20.5"},
        "iszo/StatusRequest/GetStatus": {"document": "imbalance", "day": MAY},
        "isom/Echo/Echo": {"text": "Žilina <&>"},
        f"{POINTS}/Get": ours | {"on": MAY},
        f"{POINTS}/VerifyImbalanceResponsibility": ours | {"on": MAY, "supplier": MAIN, "party": MAIN},
        f"{POINTS}/GetBalanceGroupChange": ours,
        "isom/Consumer/VerifyConsumerConsumption": {"consumer": THIRD_PARTY, "on": MAY},
        f"isom/{METERS}/Download": {"point": POINT} | ONE_DAY,
        f"isom/{PRODUCTION}/Download": ours | ONE_DAY,
        "isom/Aggregates/Download": ONE_DAY,
        "isom/Aggregates/DownloadLosses": ONE_DAY,
        "isom/StandardLoadProfiles/Download": ONE_DAY | {"profile_class": "04"},
        "isom/Invoices/DownloadPreliminaryBilling": created,
        "isom/Invoices/DownloadPreliminaryFixes": created,
        "isom/Invoices/DownloadSummaryBilling": {"billing_month": "2025-04"},
        "isom/Invoices/DownloadSummaryBillingProper": {"billing_month": "2025-04"},
        "isom/Invoices/DownloadSummaryBillingCorrection": {"billing_month": "2025-04"},
        "isom/Invoices/DownloadSummaryFixes": {"created_month": "2025-05"},
        "isom/Invoices/DownloadSummaryFixesSum": {"created_month": "2025-05"},
        "rrm/StatusRequest/Get": {"report_id": 4711},
    }
    for _, service, ending in KINDS.values():
        bodies[f"rrm/{service}/GetReportIDs"] = {"from": today(), "to": today()}
        bodies[f"rrm/{service}/Download{ending}"] = {"report_id": 4711}
    return bodies

"""Examples. The tests check each against its schema, and an operation's against its model."""

from typing import Any

from gateway.engine.operation import AnyOperation

POINT, _GROUP, _GRID = "24ZSANDBOX00001P", "24YSANDBOX-BG-13", "24YSANDBOX-DS-1J"
_PARTY, _DAY, _AT = "24XSANDBOX-THR-S", "2027-01-12", "2027-01-11T09:30:00Z"
_QUARTERS = ["1.5"] * 96
_HOUR = {"period": 1, "start": "2027-01-11T23:00:00Z", "end": "2027-01-12T00:00:00Z"}
_QUARTER = _HOUR | {"end": "2027-01-11T23:15:00Z"}
_BID = {"period": 1, "quantity": "10.0", "price": "50.00"}

ORDER = {"resolution": "PT60M", "blocks": [{"periods": [_BID]}]}
SCHEDULE = {"series": [{"counterparty": _PARTY, "side": "buy", "values": _QUARTERS}]}

# For required fields, by name.
_FIELDS: dict[str, Any] = {
    **dict.fromkeys(("day", "on", "from", "to", "created_from", "created_to"), _DAY),
    **dict.fromkeys(("party", "supplier", "consumer", "producer", "data_provider"), _PARTY),
    **dict.fromkeys(("subject", "abroad"), "24XDSO---------Q"),
    **dict.fromkeys(("billing_month", "created_month"), "2026-12"),
    "point": POINT,
    "balance_group": _GROUP,
    "grid": _GRID,
    "side": "sell",
    "contract": "K87654",
    "import_mwh": "10",
    "export_mwh": "20.5",
    "version": 1,
    "direction": "consumption",
    "metering": "A",
    "voltage": "low",
    "postcode": "81101",
    "initiated_by": "grid_operator",
    "action": "interrupt",
    "vulnerability": "shared_heating",
    "household": True,
    "document_number": "4711",
    "id": "4711",
    "answer": "approve",
    "profile_class": "04",
    "report_id": 4711,
    "document": "<?xml version='1.0'?>…",
    **SCHEDULE,
}
# What else makes an operation's example whole.
_BY_KIND: dict[str, dict[str, Any]] = {
    "isot.order": ORDER,
    "iszo.cross_border_schedule": {"series": [{"party": _PARTY, "direction": "import", "values": _QUARTERS}]},
    "iszo.balancing_upload": {"series": [{"type": "positive_marginal_price", "values": ["120.5"] * 96}]},
    "iszo.status": {"document": "confirmation"},
    "isom.echo": {"text": "Hello"},
    "isom.point_create": {"supplier": _PARTY},
    "isom.point_update": {"voltage": "medium"},
    "isom.meter_upload": {"day": _DAY, "series": [{"direction": "consumption", "values": _QUARTERS}]},
    "isom.production_upload": {
        "series": [{"direction": "production", "values": _QUARTERS, "fuel": "F01040100", "technology": "T010100"}]
    },
    "isom.production_download": {"point": POINT},
}


def request(operation: AnyOperation) -> dict[str, Any]:
    """A field's own example comes first, so that a new operation needs no entry here."""
    required = {each.alias or name: each for name, each in operation.model.model_fields.items() if each.is_required()}
    own = {name: each.examples[0] if each.examples else _FIELDS[name] for name, each in required.items()}
    return own | _BY_KIND.get(operation.kind, {})


def _page(item: dict[str, Any]) -> dict[str, Any]:
    return {"items": [item], "next": None, "as_of": _AT}


_JOB = {
    "id": "0b0f6c1e-5a5d-4a53-9d0c-6f3b1f2a7c11",
    "kind": "isot.order",
    "participant": "main",
    "state": "succeeded",
    "day": _DAY,
    "deadline": "2027-01-11T10:45:00Z",
    "send_at": None,
    "submitted_by": "etrm",
    "parent_id": None,
    "attempts": 1,
    "reasons": [{"code": "0", "text": "Accepted."}],
    "result": {"trade_id": "1016", "version": 1},
    "messages": ["7d2c0c0e-91f4-4b0b-8a56-3e0f5d1c9a42", "c5a1e7b3-2f68-4c1d-b7e9-0a4d8f6b3c25"],
    "history": [{"state": state, "at": _AT} for state in ("queued", "running", "succeeded")],
    "created_at": _AT,
}
_IMBALANCE = {"scope": "participant", "type": "imbalance", "code": "Z01", "party": _PARTY, "amount_unit": "EUR"}

# By the name of the schema. Of a day's periods they show only the first.
ANSWERS: dict[str, dict[str, Any]] = {
    "Job": _JOB,
    "Event": {
        "id": 17,
        "type": "job.succeeded",
        "timestamp": _AT,
        "participant": "main",
        "severity": "info",
        "data": _JOB,
    },
    "Problem": {
        "type": "about:blank",
        "title": "Unprocessable Entity",
        "status": 422,
        "code": "invalid",
        "detail": "blocks.0.periods.0.price: is missing",
        "errors": [{"pointer": "/blocks/0/periods/0/price", "detail": "is missing"}],
    },
    "Mismatches": {"day": _DAY, "process": "day-ahead", "up_to_date": True}
    | _page(
        {"process": "day-ahead", "counterparty": _PARTY, "side": "buy", "missing": None, "reasons": []}
        | {"periods": [_QUARTER | {"ours": "1.500", "theirs": "1.000", "difference": "0.500"}]}
    ),
    "Settlements": _page(
        {"kind": "imbalance", "from": _DAY, "to": _DAY, "final": False, "run": 1, "runs": 1, "seen_at": _AT}
        | {
            "series": [
                _IMBALANCE
                | {"periods": [_QUARTER | {"shortage": "0.2", "surplus": "0", "net": "-0.2", "amount": "-24.1"}]}
            ]
        }
    ),
    "SeriesPage": _page(
        {
            "point": POINT,
            "product": "PS15",
            "meaning": "Consumption",
            "unit": "kW",
            "day": _DAY,
            "version": 1,
            "energy_kwh": "0.375",
        }
        | {"values": [{"start": _QUARTER["start"], "end": _QUARTER["end"], "value": "1.5", "quality": "measured"}]}
    ),
    "Coverage": {"day": _DAY, "complete": True, "points": 1, "counts": {"complete": 1, "missing": 0}}
    | _page({"point": POINT, "state": "complete", "job_id": None, "reason": None}),
    "RemitReport": {
        "report_id": 4711,
        "kind": "table2",
        "service": "NonStandardContracts",
        "job_id": _JOB["id"],
        "filed_at": _AT,
        "record_count": 1,
        "state": "sent",
        "verdict": None,
        "receipt": None,
        "as_of": _AT,
    },
}

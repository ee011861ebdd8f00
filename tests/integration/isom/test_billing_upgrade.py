"""Invoices and changes of balance group that were stored under the first seven migrations."""

import json

from gateway.store import schema
from tests.support.isom import OTHER_GROUP, SOON
from tests.support.world import POINT


def stored_invoice(kind, kwh):
    line = {"line": 3, "item": "KS_OZE", "role": "new", "from": None, "to": None, "quantity": None, "unit": "kWh"}
    line |= {"estimated_quantity": kwh, "price": "0.01", "amount": "2", "reading_cancelled": False}
    line |= {"small_plant": False, "estimate_corrected": True}
    head = {"id": kind, "kind": kind, "from": "2025-03-01", "to": "2025-03-31", "subject": POINT, "currency": "EUR"}
    return json.dumps(head | {"corrects": [], "parts": [], "total": "2", "lines": [line]})


async def test_stored_offsets_are_told_from_estimates_and_a_stored_change_can_be_answered(
    idle, empty_database, monkeypatch
):
    released, idle.database = schema.migrations()[:7], empty_database
    with monkeypatch.context() as patch:
        patch.setattr(schema, "migrations", lambda: released)
        await schema.migrate(empty_database, "test")
    for kind, kwh in (("point_estimate", "200"), ("point", "-200")):
        await idle.sql(
            """INSERT INTO isom_invoices (participant, kind, id, first, last, point, invoice)
               VALUES ('main', $1, $1, '2025-03-01', '2025-03-31', $2, $3)""",
            *(kind, POINT, stored_invoice(kind, kwh)),
        )
    id = (await idle.control("/balance-group-changes", point=POINT, **{"from": SOON}))["id"]
    await idle.sql(
        """INSERT INTO isom_group_changes (participant, id, change, issued_at, respond_by, own)
           VALUES ('main', $1, $2, now(), now() + interval '3 days', false)""",
        *(id, json.dumps({"id": id, "point": POINT, "from": str(SOON), "balance_group": OTHER_GROUP, "codes": {}})),
    )
    await idle.sql("CREATE VIEW a_users_own AS SELECT amount FROM invoice_lines")
    await idle.start()

    lines = [invoice["lines"][0] for invoice in await idle.items("/v1/invoices")]
    assert [(line["estimated_quantity"], line["offset_quantity"]) for line in lines] == [("200", None), (None, "-200")]
    rows = await idle.sql(
        "SELECT estimated_quantity, offset_quantity, estimate_corrected FROM invoice_lines ORDER BY 1"
    )
    assert [tuple(row) for row in rows] == [(200, None, True), (None, -200, True)]
    assert len(await idle.sql("SELECT FROM a_users_own")) == 2
    (change,) = await idle.items("/v1/balance-group-changes")
    assert (change["id"], change["transferred_further_to"]) == (id, [])
    assert (await idle.finish("POST", f"/v1/balance-group-changes/{id}/approve"))["state"] == "succeeded"

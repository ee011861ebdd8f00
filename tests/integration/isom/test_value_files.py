"""Interval values from CSV and XLSX."""

from datetime import date, timedelta
from decimal import Decimal

import pytest

from gateway.market.errors import Invalid
from gateway.spreadsheets import tables
from tests.support.isom import MAY, NEW_POINT, SOLAR
from tests.support.sheets import point_days
from tests.support.world import POINT, until

HEADER = "point,day,period,consumption"
ROWS = [f"{POINT},2025-05-01,{n},{n}.5" for n in range(1, 97)]


def read(*lines, point=None, day=None):
    return point_days("\n".join(lines), point, day)


def test_a_slovak_sheet_and_a_workbook_give_the_same_values():
    slovak = [f"{POINT};1. 5. 2025;{n};{n},5;" for n in range(96, 0, -1)]
    book = tables.to_xlsx([["Period", "Consumption [kW]"], *([n, n + Decimal("0.5")] for n in range(1, 97))])
    (plain,) = read(HEADER, *ROWS)
    assert plain.values == {"consumption": [n + Decimal("0.5") for n in range(1, 97)]}
    assert read("Merania", "EIC;Dátum;Perióda;Odber (kW);Dodávka", *slovak) == point_days(book, POINT, MAY) == [plain]


@pytest.mark.parametrize(
    ("lines", "given", "cause"),
    [
        ([HEADER + " (kVAr)", *ROWS], {}, "must be in kW"),
        ([HEADER, *ROWS[:40], *ROWS[41:]], {}, "lacks 1 of its 96 quarter-hours: 41"),
        ([HEADER, *ROWS, ROWS[0]], {}, "also in row 2"),
        ([HEADER, *ROWS[:-1], f"{POINT},2025-05-01,96,"], {}, "is empty"),
        ([HEADER, *(row.replace("2025-05-01", "01/05/2025") for row in ROWS)], {}, "--dates dmy"),
        ([HEADER, *(row.replace("2025-05-01", "2025-10-26") for row in ROWS)], {}, "lacks 4 of its 100"),
        ([HEADER + ",voltage", *(f"{row},1" for row in ROWS)], {}, "--ignore-others"),
        ([HEADER + ",type", *(f"{row},substituted" for row in ROWS)], {}, "--ignore-others"),
        ([HEADER + ",quality", *(f"{row},bad" for row in ROWS)], {}, "neither measured nor substituted"),
        ([HEADER, *ROWS], {"day": date(2025, 5, 2)}, "another day"),
        ([HEADER, *ROWS], {"point": NEW_POINT}, "is not the point"),
        (["period,consumption", "1,2"], {"day": MAY}, "no column named point"),
    ],
)
def test_what_would_have_to_be_guessed_is_refused_with_its_cause(lines, given, cause):
    with pytest.raises(Invalid, match=cause):
        read(*lines, **given)


async def test_a_file_becomes_one_job_and_each_message_is_followed_to_its_verdict(idle):
    await idle.start(systems__isom__verdict_timeout=1.5)
    rows = [f"{row},{'substituted' if row is ROWS[1] else ''}" for row in ROWS]
    file = "\n".join([f"{HEADER},quality", *rows, *(row.replace(POINT, NEW_POINT) for row in rows)])
    idle.trouble("refuse", "Upload", containing=NEW_POINT)
    job = await idle.finish("POST", "/v1/meter-uploads", file, headers={"Idempotency-Key": "k"})
    assert (job["state"], job["result"]["done"], job["reasons"][0]["point"]) == ("partial", 1, NEW_POINT)
    assert (await idle.finish("POST", "/v1/meter-uploads", file, headers={"Idempotency-Key": "k"}))["id"] == job["id"]
    held = idle.okte.isom.values.measured(POINT, MAY)
    assert (held.values[95], held.qualifiers[:3], len(idle.received("Upload"))) == (96.5, ["136", "94", "136"], 2)

    two_days = "\n".join(["point,day,period,production", *ROWS, *(row.replace("05-01", "05-02") for row in ROWS)])
    assert (await idle.finish("POST", "/v1/production-uploads", two_days, **SOLAR))["result"]["done"] == 1
    made = await idle.items("/v1/production-values", point=POINT, from_=MAY, to=MAY + timedelta(days=1), refresh="true")
    assert [(each["unit"], each["values"][0]["value"]) for each in made] == [("MW", "1.5")] * 2

    idle.okte.behaviour.uploads = "silent"
    idle.trouble("refuse", "Upload")
    await idle.submit("POST", "/v1/meter-uploads", "\n".join([HEADER, *ROWS]))
    await until(lambda: idle.sql("SELECT FROM events WHERE type = 'job.in_doubt' AND severity = 'critical'"))

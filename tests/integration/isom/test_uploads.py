"""What becomes of values that we send."""

from datetime import UTC, date, datetime, timedelta

from tests.support.isom import MAY, METERS, NEW_POINT, ONE_DAY, PRODUCTION, SOLAR, outline, route
from tests.support.mscons import document, line, whole_day
from tests.support.world import MAIN, PARTNER, POINT

UPLOAD, FILES = route("Upload", METERS), "/v1/meter-uploads"


def one_day(day, direction="consumption", **marks):
    return {"point": POINT, "day": day, "series": [{"direction": direction, "values": [1] * 96} | marks]}


async def test_only_a_later_upload_of_the_same_values_blocks_a_retry(world):
    world.okte.behaviour.uploads = "synchronous"

    async def failed(path, body):
        world.trouble("refuse", "Upload")
        job = await world.finish("POST", path, body)
        await world.sql("UPDATE jobs SET state = 'failed' WHERE state = 'rejected'")  # as after a day's outage
        return job

    async def retry(job):
        return await world.call("POST", f"/v1/jobs/{job['id']}/retry")

    reading = {"direction": "consumption", "from": MAY, "to": "2025-05-31", "kwh": 1}
    plant = route("Upload", PRODUCTION)
    for path, first, others, same in (
        (UPLOAD, one_day(MAY), [one_day("2025-05-02"), one_day(MAY, "production")], one_day(MAY)),
        (
            UPLOAD,
            {"point": POINT, "readings": [reading]},
            [{"point": POINT, "annual_estimate": {"from": MAY, "kwh": 1}}],
            {"point": POINT, "readings": [reading | {"kwh": 2}]},
        ),
        (
            plant,
            one_day(MAY, "production", **SOLAR),
            [one_day(MAY, "production", **SOLAR | {"fuel": "F01050100"})],
            one_day(MAY, "production", **SOLAR),
        ),
    ):
        job = await failed(path, first)
        for other in others:
            assert (await world.finish("POST", path, other))["state"] == "succeeded"
        assert (await retry(job)).status < 300 and (await world.ended(job))["state"] == "succeeded"
        job = await failed(path, first)
        await world.finish("POST", path, same)
        assert (await retry(job))["code"] == "has_successor"

    days = ("2025-06-01", "2025-06-02")
    rows = (f"{POINT},{day},{period},7" for day in days for period in range(1, 97))
    world.trouble("refuse", "Upload")
    job = await failed(FILES, "\n".join(["point,day,period,consumption", *rows]))
    await world.finish("POST", UPLOAD, one_day(days[0]))
    await retry(job)
    assert (await world.ended(job))["result"] == {"total": 2, "done": 1, "failed": 1}
    assert [world.okte.isom.values.measured(POINT, date.fromisoformat(day)).values[0] for day in days] == [1, 7]


async def test_a_plants_values_say_when_and_by_whom_they_were_reported(world):
    world.okte.behaviour.uploads, before = "synchronous", datetime.now(UTC) - timedelta(minutes=1)
    month = {"period": "month", "series": [SOLAR | {"direction": "production", "values": [3]}]}
    for more in ({}, month):
        await world.finish("POST", route("Upload", PRODUCTION), one_day(MAY, "production", **SOLAR) | more)
        asked = ONE_DAY | {"point": POINT, "period": more.get("period", "quarter_hour")}
        await world.finish("POST", route("Download", PRODUCTION), asked)
    items = await world.items("/v1/production-values")
    assert [item["reported_by"] for item in items] == [MAIN, MAIN]
    # A bare local time can be read an hour early when October repeats it.
    assert all(datetime.fromisoformat(item["reported_at"]) > before - timedelta(hours=1) for item in items)

    day = date(2025, 6, 2)  # table 99, with the segments as section 4.2 gives them
    stored = "<DTM><DATUMQUALIFIER>121</DATUMQUALIFIER><DATUM>202506030815</DATUM><FORMAT>102</FORMAT></DTM>"
    reporter = f"<NAD><ACTION>TF</ACTION><PARTNER>{PARTNER}</PARTNER><CODELISTAGENCY>305</CODELISTAGENCY></NAD>"
    head = f"<MSCONS><BGM><NAME>796</NAME></BGM>{stored}{reporter}".encode()
    message = document(line(whole_day(day), "PM15", "MAW"), point=POINT).replace(b"<MSCONS>", head)
    await world.call("POST", "/v1/meter-imports", message)
    (item,) = await world.items("/v1/production-values", from_=day, to=day)
    assert (item["reported_at"], item["reported_by"]) == ("2025-06-03T06:15:00Z", PARTNER)


def month_file(register="", first=1, quality="", point=POINT):
    """February 2025 at 4 kW, which is 96 kWh a day. Its second day begins with a substituted value."""
    rows = ["point,day,period,consumption,quality,register"]
    for day in range(first, 29):
        for period in range(1, 97):
            mark = "substituted" if (day, period) == (2, 1) else quality
            rows.append(f"{point},2025-02-{day:02},{period},4,{mark},{register if (day, period) == (28, 96) else ''}")
    return "\n".join(rows)


async def test_a_type_b_month_leaves_as_one_781_with_its_register(world):
    world.okte.behaviour.uploads = "synchronous"
    await world.control("/points", point=POINT, metering="B")
    await world.get("/v1/metering-points", refresh="true")
    await world.call("PUT", f"/v1/metering-points/{NEW_POINT}", {"from": "2025-02-27", "metering": "B"})
    for wrong, cause in (
        (month_file(), "type B"),
        (month_file(first=27, point=NEW_POINT), "type B"),
        (month_file("192", first=27), "lacks 2025-02-01"),
        (month_file("184211"), "the values come to 2688 kWh"),
    ):
        assert cause in (await world.call("POST", FILES, wrong)).faults[0][1]
    assert not world.received("Upload")
    for file, number, calls in (
        (month_file(quality="substituted"), "789", "28"),
        (month_file(first=27), "789", "2"),
        (month_file("192", first=27, point=NEW_POINT), "781", "1"),
    ):
        preview = await world.call("POST", FILES, file, dry_run="true")
        assert (f"<NAME>{number}<".encode() in preview.body, preview.headers["Total-Calls"]) == (True, calls)

    assert (await world.finish("POST", FILES, month_file("2690.5")))["result"] == {"total": 1, "done": 1, "failed": 0}
    sent = outline(world.last_sent("Upload")[0])
    assert sent[1].startswith("BGM 781 ")
    assert [text.removeprefix("NAD/LOC/") for text in sent[-12:-1]] == [  # table 88
        *("LIN 2 CINNY_ODBER_24 SKE", "LIN/MEA AAZ KWH 0", "LIN/QTY 136 2690.500000"),
        *("LIN/QTY/DTM 158 202502010000 203", "LIN/QTY/DTM 159 202502282359 203"),
        *("LIN/CCI Z03", "LIN/CCI/MEA SV ZZ OTH", "LIN/CCI Z05", "LIN/CCI/MEA SV ZZ 5"),
        *("CNT 1 10752.000000 KWT", "CNT 1 2690.500000 KWH"),
    ]
    held = world.okte.isom.values.measured(POINT, date(2025, 2, 2))
    assert (held.values, held.qualifiers[:2]) == ([4] * 96, ["94", "136"])

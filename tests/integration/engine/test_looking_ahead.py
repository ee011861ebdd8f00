"""The last working day before a weekend."""

from gateway.market import days, working_days
from tests.support.console import signed_in
from tests.support.world import DAY, order, until

FRIDAY, SATURDAY, SUNDAY, MONDAY = (DAY - n * days.ONE_DAY for n in (3, 2, 1, 0))


async def test_friday_shows_sunday_and_monday_and_warns_once_of_what_they_lack(idle, monkeypatch):
    monkeypatch.setattr(working_days, "is_working_day", lambda day: day not in (SATURDAY, SUNDAY))
    token = {"name": "desk", "token": idle.token, "scopes": ["read", "orders", "approve"], "participants": ["main"]}
    await idle.start(participants__main__approval={"above_mwh": 100}, api__tokens=[token], gates__warn_before=[])
    await idle.finish("PUT", f"/v1/orders/{SUNDAY}/buy", order())
    unapproved = await idle.submit("PUT", f"/v1/orders/{MONDAY}/sell", order("120.0"))
    for _ in range(2):
        await idle.start(
            participants__main__expect=["buy", "schedule"], gates__look_ahead_at=["00:00"], gates__warn_before=[]
        )

    warnings = await until(lambda: idle.events("gate.at_risk"))
    assert [(warning["data"]["day"], warning["data"].get("missing"), warning["severity"]) for warning in warnings] == [
        (str(SUNDAY), "schedule", "warning"),
        (str(MONDAY), "buy", "warning"),
        (str(MONDAY), "schedule", "warning"),
        (str(MONDAY), None, "warning"),
    ]
    assert f"jobs approve {unapproved['id']}" in warnings[-1]["data"]["message"]
    assert "send one before you leave" in warnings[0]["data"]["message"]

    shown = {day["day"]: day["missing"] for day in (await idle.get("/v1/status"))["days"]}
    assert list(shown) == [str(day) for day in (FRIDAY, SATURDAY, SUNDAY, MONDAY)]
    assert (shown[str(SUNDAY)], shown[str(MONDAY)]) == (["schedule"], ["buy", "schedule"])
    overview = await (await signed_in(idle)).read("/")
    assert f"No buy order is in force for {MONDAY}" in overview and overview.count("Tomorrow, ") == 1
    assert await idle.events("gate.at_risk") == warnings

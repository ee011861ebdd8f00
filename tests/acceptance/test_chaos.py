"""A short campaign, and proof that each of the checker's rules can object. `make chaos` runs the long one."""

import ast
import re
from copy import deepcopy
from datetime import timedelta

from tests.chaos import campaign, checker
from tests.support.world import ROOT


def lose_a_job(found):
    found.ours["jobs"] = [job for job in found.ours["jobs"] if job["id"] != found.apps["accepted"][0]["id"]]
    found.ours["messages"] = [
        each for each in found.ours["messages"] if each["job_id"] != found.apps["accepted"][0]["id"]
    ]


def call_arrived_writes_failed(found):
    for job in found.ours["jobs"]:
        job["state"] = "failed" if job["state"] == "succeeded" else job["state"]


def let_okte_lose_everything_unannounced(found):
    found.theirs["orders"] = found.theirs["schedules"] = []
    for event in found.ours["events"]:
        event["severity"] = "info"


def show_an_order_that_nobody_sent(found):
    next(iter(found.apps["shown"].values()))["buy"]["in_force"] = {"blocks": [{"periods": [{"quantity": "999999"}]}]}


def close_the_gates_earlier(found):
    found.apps["gates"] = {day: gate - timedelta(minutes=5) for day, gate in found.apps["gates"].items()}


def file_a_report_twice(found):
    found.theirs["reports"] = [{"document": "CHAOS1X"}] * 2


def send_each_request_twice(found):
    found.theirs["requests"] *= 2


def change_the_journal(found):
    for message in found.ours["messages"]:
        message["body"] += b" "


def lose_an_event(found):
    found.apps["events"] = [event for event in found.apps["events"] if event["id"] != found.ours["events"][0]["id"]]


def send_a_fortune_unapproved(found):
    order = b'<ProfileData profile-role="%s"><Data period="1" value="99999"/></ProfileData>'
    body = b"urn:uuid:forged " + order % b"BC01" + order % b"BP01"
    found.theirs["requests"].append({"system": "isot", "method": "Upload", "body": body})


def call_a_later_write_standing(found):
    """Makes up the job of a standing order or schedule that left after OKTE had taken an app's."""
    acts = {act["message"].removeprefix("urn:uuid:"): act for act in found.theirs["acts"] if act["taken"]}
    bids = {write["id"] for write in found.apps["accepted"] if write["kind"] in ("order", "large order", "schedule")}
    writing = (each for each in found.ours["messages"] if each["method"] in ("Upload", "Schedule"))
    message = next(each for each in writing if each["id"] in acts and each["job_id"] in bids)
    job = next(job for job in found.ours["jobs"] if job["id"] == message["job_id"])
    at = acts[message["id"]]["at"] + timedelta(microseconds=1)
    found.ours["jobs"].append(job | {"id": "forged", "standing": "base", "rank": 0, "idempotency_key": None})
    found.ours["messages"].append(message | {"id": "forged", "job_id": "forged", "at": at})
    found.theirs["acts"].append({"message": "forged", "at": at, "taken": True})


def overwrite_the_portal(found):
    found.apps["portal"][next(iter(found.apps["gates"])), "buy"] = 999999


FORGERIES = (
    *(lose_a_job, call_arrived_writes_failed, let_okte_lose_everything_unannounced, show_an_order_that_nobody_sent),
    *(close_the_gates_earlier, file_a_report_twice, send_each_request_twice, change_the_journal, lose_an_event),
    *(send_a_fortune_unapproved, call_a_later_write_standing),
)


async def test_a_short_campaign_breaks_no_rule_and_each_rule_objects_to_a_forged_record(folder):
    found = await campaign.run(folder, seed=1, faults=40, lease=2)
    assert (found.violations(), found.tracebacks) == ({}, 0)
    assert campaign.shows_the_desk(found.apps["events"])
    for rule, forge in [*zip(checker.RULES, FORGERIES, strict=True), (list(checker.RULES)[-1], overwrite_the_portal)]:
        forge(forged := deepcopy(found))
        assert rule in forged.violations(), forge.__name__


def imports(file):
    for node in ast.walk(ast.parse(file.read_text())):
        if isinstance(node, ast.Import | ast.ImportFrom):
            yield (node.module if isinstance(node, ast.ImportFrom) else node.names[0].name).partition(".")[0]


def test_the_checker_shares_no_code_with_the_gateway_and_the_gateway_has_no_trap():
    assert not {"gateway", "tests"} & set(imports(ROOT / "tests/chaos/checker.py"))
    for file in (ROOT / "gateway").rglob("*.py"):
        assert "tests" not in set(imports(file)), file
        ends_itself = re.findall(r"SIGKILL|SIGSTOP|os\._exit|os\.abort", file.read_text())
        is_worker = file == ROOT / "gateway/engine/processes/process.py"  # which follows its gateway's death
        assert ends_itself == (["os._exit"] if is_worker else []), file

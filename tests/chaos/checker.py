"""Compares the sandbox's record with the gateway's tables. It imports nothing of either.

`theirs` is what the sandbox received, did and holds. `apps` is what the apps were told: each 202, the gates that they
set, the events that their webhook got, the orders that they were shown at the end, what they approved, and what they
entered in the portal.
"""

import json
import re
from collections import Counter, defaultdict
from decimal import Decimal
from pathlib import Path

import asyncpg
import zstandard

_WRITES = {("Orders", "Upload"), ("SubjectOfSettlementScheduling", "Schedule")}
_SECRETS = re.compile(rb"(<[\w:]*(?:Password|DigestValue|SignatureValue)\b[^>]*>)[^<]*")


def unpack(body):
    known = (Path(__file__).parents[2] / "gateway/store/bulk.dictionary").read_bytes()
    dictionary = zstandard.ZstdCompressionDict(known, zstandard.DICT_TYPE_RAWCONTENT)
    return zstandard.ZstdDecompressor(dictionary).decompress(body)


async def read_tables(url):
    queries = {
        "jobs": """SELECT id::text, number, kind, state, run_at, created_at, ended_at, day, result, payload, rank,
                          idempotency_key, unapproved, notes ->> 'standing' AS standing FROM jobs ORDER BY number""",
        "messages": "SELECT id::text, at, kind, service, method, job_id::text, body FROM messages",
        "events": "SELECT id, type, at, severity, data FROM events ORDER BY id",
        "values": "SELECT point, count(*) FROM meter_values GROUP BY point",
    }
    connection = await asyncpg.connect(url)
    try:
        for name in ("json", "jsonb"):
            await connection.set_type_codec(name, schema="pg_catalog", encoder=json.dumps, decoder=json.loads)
        async with connection.transaction(isolation="repeatable_read"):
            ours = {name: [dict(row) for row in await connection.fetch(query)] for name, query in queries.items()}
    finally:
        await connection.close()
    for message in ours["messages"]:
        message["body"] = unpack(message["body"])
    return ours


def violations(theirs, ours, apps):
    """By rule. Empty if all is well."""
    case = _Case(theirs, ours, apps)
    found = {name: list(rule(case)) for name, rule in RULES.items()}
    return {name: texts for name, texts in found.items() if texts}


class _Case:
    def __init__(self, theirs, ours, apps):
        self.theirs, self.ours, self.apps = theirs, ours, apps
        self.jobs = {job["id"]: job for job in ours["jobs"]}
        self.journal = {message["id"]: message for message in ours["messages"]}
        self.writes = sorted(
            (write for write in apps["accepted"] if write["id"] in self.jobs),
            key=lambda write: self.jobs[write["id"]]["number"],
        )
        self.acts = defaultdict(list)  # of each job's writing requests
        for act in theirs["acts"]:
            message = self.journal.get(act["message"].removeprefix("urn:uuid:"))
            if message and message["method"] in ("Upload", "Schedule"):
                self.acts[message["job_id"]].append(act | {"job": message["job_id"]})

    def copies(self, write):
        """Its job, and those in which the gateway sent it again."""
        return [job for job in self.ours["jobs"] if job["rank"] == self.jobs[write["id"]]["rank"]]

    def acts_on_key(self, write):
        others = [each for each in self.writes if _key(each) == _key(write)]
        acts = [act | {"write": each} for each in others for job in self.copies(each) for act in self.acts[job["id"]]]
        return sorted(acts, key=lambda act: act["at"])

    def alerts(self, job):
        return [
            event
            for event in self.ours["events"]
            if event["type"] == f"job.{job['state']}" and event["data"]["id"] == job["id"]
            if event["severity"] == "critical"
        ]


def _key(write):
    return (write["day"], write.get("side", "schedule")) if "day" in write else None


def _accepted_once(case):
    made = Counter(job["idempotency_key"] for job in case.ours["jobs"] if job["idempotency_key"])
    for write in case.apps["accepted"]:
        if write["id"] not in case.jobs or made[f"write {write['number']}"] != 1:
            yield f"{write} got a 202, and has no job or several"
    for refusal in case.apps["refusals"]:
        if refusal["status"] != 409 or made[f"write {refusal['number']}"]:
            yield f"{refusal} is no closed gate, or has a job all the same"


def _truthful(case):
    stored = {row["point"] for row in case.ours["values"] if row["count"] == 96}
    for write in case.writes:
        job, acts = case.jobs[write["id"]], case.acts[write["id"]]
        state, taken = job["state"], [act for act in acts if act["taken"]]
        if not job["ended_at"]:
            holds = state == "in_doubt" and job["run_at"] is None and case.alerts(job)
        elif write["kind"] == "pull":
            done = len(stored.intersection(write["points"]))
            holds = job["result"]["done"] == done and (state == "succeeded") == (done == len(write["points"]))
        elif state in ("succeeded", "partial"):
            holds = taken or (write["kind"] == "withdrawal" and _was_empty(case, write))
        elif state == "superseded":
            before = [act for act in case.acts_on_key(write) if act["at"] <= job["ended_at"]]
            in_force = before and before[-1]["job"] == job["id"] and before[-1]["taken"]
            holds = not in_force and all(act["at"] <= job["ended_at"] for act in taken)
        elif state == "rejected" and write["kind"] in ("order", "withdrawal"):
            # A lost try can be accepted beside a refused one. That shows only if nothing replaces it.
            holds = len(taken) < len(acts) and not (taken and case.acts_on_key(write)[-1]["at"] == taken[-1]["at"])
        else:
            holds = not taken and (acts or state != "rejected")
        if not holds:
            yield f"{write} is {state}, and OKTE took {len(taken)} of the {len(acts)} requests that it acted on"


def _was_empty(case, withdrawal):
    """Whether OKTE held nothing on that side at some moment of the job's life."""
    job = case.jobs[withdrawal["id"]]
    acts = [act for act in case.acts_on_key(withdrawal) if act["taken"] and act["at"] <= job["ended_at"]]
    earlier = [act for act in acts if act["at"] < job["created_at"]]
    return not earlier or any(act["write"]["kind"] == "withdrawal" for act in acts[len(earlier) - 1 :])


def _held(case):
    """The number of the write that OKTE holds on each key."""
    held = {
        (each["day"], "schedule"): int(next(iter(each["series"].values()))["values"][0] * 1000)
        for each in case.theirs["schedules"]
        if each["accepted"]
    }
    orders = (each for each in case.theirs["orders"] if each["valid"])
    return held | {(each["day"], each["side"]): int(each["blocks"][0][1][0]) for each in orders}


def _day_alerts(case, day, side, since):
    return [
        event
        for event in case.ours["events"]
        if event["type"] in ("order.overtaken", "order.unverified", "order.none_in_force")
        if event["severity"] == "critical" and event["at"] >= since
        if event["data"]["day"] == str(day) and event["data"].get("side", side) == side
    ]


def _newest(case):
    held = _held(case)
    released = [write for write in case.writes if _key(write) and not case.jobs[write["id"]]["unapproved"]]
    for key, write in {_key(write): write for write in released}.items():
        if held.get(key) != (None if write["kind"] == "withdrawal" else write["number"]):
            last = case.copies(write)[-1]
            if not case.alerts(last) and not _day_alerts(case, *key, last["created_at"]):
                yield f"OKTE holds write {held.get(key)} and not {write}, and nobody was told"


def _shown(case):
    held = _held(case)
    for day, sides in case.apps["shown"].items():
        for side in ("buy", "sell"):
            order = sides[side]["in_force"]
            shown = order and int(Decimal(order["blocks"][0]["periods"][0]["quantity"]))
            unread = shown is None and (day, side) in case.apps["portal"]
            if shown != held.get((day, side)) and not unread:
                yield f"{day} {side}: write {shown} is shown as in force, and OKTE holds {held.get((day, side))}"


def _gates(case):
    for message in case.ours["messages"]:
        if message["kind"] == "request" and (message["service"], message["method"]) in _WRITES:
            gate = case.apps["gates"][case.jobs[message["job_id"]]["day"]]
            if message["at"] >= gate:
                yield f"request {message['id']} was journalled {message['at'] - gate} after its gate"


def _once(case):
    reports = Counter(re.findall(r"CHAOS\d+X", each["document"])[0] for each in case.theirs["reports"])
    yield from (f"report {name} was filed {count} times" for name, count in reports.items() if count > 1)
    for write in case.writes:
        if write["kind"] == "upload" and len(case.acts[write["id"]]) > 1:
            yield f"{write} reached OKTE {len(case.acts[write['id']])} times"


def _versions(case):
    """Of all that arrived, also those that OKTE did not act on."""
    named = rb'<[\w:]*MessageIdentification v="([^"]*)".*?<[\w:]*MessageVersion v="(\d+)"'
    sent = (each["body"] for each in case.theirs["requests"] if each["method"] == "Schedule")
    versions = Counter(re.search(named, body, re.DOTALL).groups() for body in sent)
    yield from (f"schedule {version} was sent {count} times" for version, count in versions.items() if count > 1)


def _journalled(case):
    seen = Counter()
    for request in case.theirs["requests"]:
        seen[id := re.search(rb"urn:uuid:([\w-]+)", request["body"])[1].decode()] += 1
        kept = case.journal.get(id, {"body": b""})["body"]
        if _SECRETS.sub(rb"\1", kept) != _SECRETS.sub(rb"\1", request["body"]) or seen[id] > 1:
            yield f"request {id} ({request['method']}) is not in the journal as it arrived, or arrived twice"
    callbacks = [each["body"] for each in case.ours["messages"] if each["kind"] == "callback"]
    answered = Counter(each["document_number"] for each in case.theirs["callbacks"] if each["status"] == 200)
    for number, count in answered.items():
        if (kept := sum(f">{number}<".encode() in body for body in callbacks)) < count:
            yield f"callback {number} got {count} times 200, and is {kept} times in the journal"


def _webhook(case):
    first_arrivals = list(dict.fromkeys(event["id"] for event in case.apps["events"]))
    ours = [event["id"] for event in case.ours["events"]]
    if missing := set(ours) - set(first_arrivals):
        yield f"events {sorted(missing)[:10]} never reached the webhook"
    elif first_arrivals[: len(ours)] != ours:
        yield "the webhook got events out of order, or one that is not in the database"


def _approved(case):
    """Judges each order by the bytes that arrived, also those that OKTE did not act on."""
    for request in case.theirs["requests"]:
        if (request["system"], request["method"]) != ("isot", "Upload"):
            continue
        quantities, prices = (_values(request["body"], role) for role in (b"BC01", b"BP01"))
        worth = sum(abs(quantity * price) for quantity, price in zip(quantities, prices, strict=True))
        if worth > case.apps["above_eur"]:
            approved_at = case.apps["approved"].get(int(quantities[0]))
            journalled = case.journal.get(re.search(rb"urn:uuid:([\w-]+)", request["body"])[1].decode())
            if not approved_at or (journalled and journalled["at"] < approved_at):
                yield f"write {int(quantities[0])}, worth {worth} EUR, left before a second token had approved it"


def _values(body, role):
    profile = re.search(rb'profile-role="' + role + rb'".*?</[\w:]*ProfileData>', body, re.DOTALL)[0]
    return [Decimal(value.decode()) for value in re.findall(rb' value="([^"]*)"', profile)]


def _standing(case):
    """A request of one may leave only while no app's write is in force, or was the last word, on its key.

    One that was lost and lands over a later write is the business of the rule that OKTE holds the newest.
    """
    held, arrived = _held(case), Counter()
    for key, number in case.apps["portal"].items():
        if held.get(key) != number:
            yield f"{key}: OKTE holds write {held.get(key)} in place of the portal's {number}"
    for job in (job for job in case.ours["jobs"] if job["standing"]):
        about = {"day": job["day"]} | ({"side": job["payload"]["side"]} if "side" in job["payload"] else {})
        taken = [act for act in case.acts[job["id"]] if act["taken"]]
        arrived[_key(about)] += bool(taken)
        for act in taken:
            left_at = case.journal[act["message"].removeprefix("urn:uuid:")]["at"]
            before = [other for other in case.acts_on_key(about) if other["taken"] and other["at"] < left_at]
            if before and not _was_taken_back(case, before[-1]["write"], left_at):
                yield f"the standing {job['standing']} of job {job['id']} left after OKTE took {before[-1]['write']}"
    yield from (f"{key}: {count} jobs of a standing one arrived" for key, count in arrived.items() if count > 1)


def _was_taken_back(case, write, by):
    """Whether a write is a withdrawal, and an app had tried to bid again by then."""
    later = case.writes[case.writes.index(write) + 1 :]
    return write["kind"] == "withdrawal" and any(
        _key(other) == _key(write) and other["kind"] != "withdrawal" and case.jobs[other["id"]]["created_at"] < by
        for other in later
    )


RULES = {
    "each 202 is one job": _accepted_once,
    "each job has ended truthfully, or is in doubt with an alert": _truthful,
    "OKTE holds the newest, or a person was told": _newest,
    "the orders shown are those in force": _shown,
    "no write was journalled after its gate": _gates,
    "no report or upload arrived twice": _once,
    "no schedule version was used twice": _versions,
    "each request and answered callback is in the journal": _journalled,
    "each event reached the webhook, in order": _webhook,
    "no order left without the approval that it needs": _approved,
    "nothing standing overwrote another order or schedule, or came twice": _standing,
}

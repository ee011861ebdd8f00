"""What each warning or critical event means for the person on call. docs/runbook.md has an entry for each."""

from typing import NamedTuple


class Advice(NamedTuple):
    """What an alert says about one type of event."""

    headline: str
    risk: str
    action: str
    apart: tuple[str, ...] = ()  # the fields of `data` in which two events must agree to have one cause


_SEND_AGAIN = "Read the reasons with `okte-gateway jobs show ID`, mend the cause and send it again, or use the portal."

ADVICE = {
    "gate.at_risk": Advice(
        "A gate is at risk",
        "After the gate nothing can be sent: the order misses the auction, or the position becomes an imbalance.",
        "Run `okte-gateway status` and `okte-gateway check`. If the cause cannot be mended at once, use OKTE's portal: "
        "cancel a queued job first, and look there for any other.",
        ("day", "gate", "deadline", "missing"),
    ),
    "job.awaiting_approval": Advice(
        "An order waits for your approval",
        "Until it is approved nothing is sent, and what is in force stays. At the gate it ends as missed.",
        "Look at it and approve it with `okte-gateway jobs approve ID` or in the console. To decline it, cancel it.",
    ),
    "job.rejected": Advice("OKTE rejected a message", "What the job asked for is not in force.", _SEND_AGAIN),
    "job.failed": Advice(
        "A job failed", "Nothing of it reached OKTE, or what it should fetch is missing.", _SEND_AGAIN
    ),
    "job.missed": Advice(
        "A gate was missed",
        "Nothing of the job reached OKTE. What was in force before still is.",
        "Tell the trader now, to close the position intraday. `okte-gateway status` shows what is in force.",
    ),
    "job.partial": Advice(
        "A job succeeded only in part",
        "The rest is not in force, or was not fetched.",
        "Read the reasons with `okte-gateway jobs show ID`, and send or pull the rest.",
    ),
    "job.in_doubt": Advice(
        "It is not known whether a message arrived",
        "It may or may not be in force, and sending it again could double it.",
        "On a warning the gateway is still finding out. If critical, look in OKTE's portal, then run "
        "`okte-gateway jobs resolve`.",
    ),
    "standing.sent": Advice(
        "A standing order or schedule was sent",
        "Nobody had sent one for that day, so the standing one counts.",
        "If that is meant, do nothing. Otherwise send the right one, or withdraw it, before the gate.",
        ("day", "side"),
    ),
    "standing.blocked": Advice(
        "A standing order or schedule cannot be sent",
        "Unless somebody acts, the order misses the auction, or the position becomes an imbalance.",
        "Mend the cause, and it goes by itself. Or send one yourself before the gate.",
        ("day", "side", "deadline"),
    ),
    "order.none_in_force": Advice(
        "No order is in force",
        "That side takes no part in the auction: the order before it is gone too.",
        "Send a valid order before the gate, or enter it in OKTE's portal.",
        ("day", "side", "message"),
    ),
    "order.foreign": Advice(
        "An order was changed past the gateway",
        "The auction will use an order that your apps do not know.",
        "Ask the traders whether it is meant. If not, send the right order before the gate.",
        ("day", "side", "order"),
    ),
    "order.overtaken": Advice(
        "An older order replaced a newer one",
        "The auction may use the older order.",
        "Check that the newest is in force again. If the gate has closed, call OKTE and tell the trader.",
        ("day", "side", "message"),
    ),
    "order.unverified": Advice(
        "The orders could not be read back",
        "The auction may use another order than the one shown as in force.",
        "Compare the day's orders in OKTE's portal with `okte-gateway status`, and tell the trader.",
        ("day",),
    ),
    "schedule.mismatch": Advice(
        "A schedule does not match the counterparty's",
        "OKTE may cut the series, and the difference becomes an imbalance.",
        "Agree on the values with the counterparty, and send the schedule again before corrections close.",
        ("day", "process", "message"),
    ),
    "schedule.confirmed": Advice(
        "OKTE confirmed a schedule with changes",
        "The confirmed position is not the one that was sent, and the difference becomes an imbalance.",
        "Have the trader compare GET /v1/positions/{day} with the plan, and correct it intraday.",
        ("day", "process", "version"),
    ),
    "verdict.contradicted": Advice(
        "OKTE contradicted a verdict",
        "The job's state may not be what OKTE holds, and apps have acted on it.",
        "Look in OKTE's portal for what is in force, and tell the owner of the app that sent it.",
    ),
    "account.paused": Advice(
        "An account is paused",
        "Nothing is sent to that system for this participant. Its jobs wait, and can miss their gates.",
        "Mend the password or certificate and reload the gateway; or, if a person paused it, "
        "POST /v1/accounts/{system}/resume.",
        ("system",),
    ),
    "results.changed": Advice(
        "The auction's results have changed",
        "A schedule or a plan that rests on the earlier results no longer fits, and the difference is an imbalance.",
        "Have the trader compare `okte-gateway order results DAY` with the schedule, and correct it.",
        ("day", "message"),
    ),
    "results.incomplete": Advice(
        "The energy of the auction's results is not known",
        "Apps get null for MWh, and perhaps no times for the periods.",
        "Read the volumes in OKTE's portal, and ask OKTE how its reply gives the length of a period.",
        ("day",),
    ),
    "service.denied": Advice(
        "OKTE denies the account a service",
        "Every job that needs this service fails. The account's other services still work.",
        "Ask OKTE for the right to it, then retry what failed with `okte-gateway jobs retry ID`.",
        ("system", "service"),
    ),
    "document.overdue": Advice(
        "A document has not come",
        "Apps that wait for it work without the day's results, reports or settlement.",
        "Look in OKTE's portal. If it is there, fetch it with ?refresh=true.",
        ("day", "message"),
    ),
    "process.finished": Advice(
        "One of OKTE's processes failed",
        "The values or invoices that it makes will be late, or are not final.",
        "Watch GET /v1/processes for its next run, and ask OKTE if none comes.",
        ("process",),
    ),
    "feed.unavailable": Advice(
        "ISOM's feed does not answer",
        "New runs and corrections go unnoticed until it does.",
        "Run `okte-gateway check --online`, and look at OKTE's notices of outages.",
    ),
    "catch_up.incomplete": Advice(
        "Some days were not caught up",
        "Their data is missing, and will not be fetched unasked.",
        "Pull those days by hand, such as with `okte-gateway meter pull`.",
        ("kind", "from", "to"),
    ),
    "meter.doubtful": Advice(
        "Meter values do not fit their control total",
        "They are stored as they came, and bills made from them may be wrong.",
        "Compare them with OKTE's portal, and ask the grid operator.",
    ),
    "balance_group_change.updated": Advice(
        "Somebody has asked to move a point to another balance group",
        "Three days of silence are consent: the point moves, and its imbalance with it.",
        "Go through all open ones in GET /v1/balance-group-changes, and approve or object to each.",
    ),
    "callback.refused": Advice(
        "A callback was refused",
        "If it came from OKTE, a verdict or a notice is lost, and so are those that follow.",
        "Check that OKTE has the address, username and password of [callbacks]. Then look for what was missed.",
        ("reason",),
    ),
    "balance_group_change.unanswered": Advice(
        "A change of balance group is unanswered",
        "Silence is consent: the point moves, and its imbalance with it.",
        "Go through all open ones in GET /v1/balance-group-changes, and object in time to any that is unwanted.",
        ("respond_by",),
    ),
    "notification.received": Advice(
        "ISOM sent something that fits no job or participant",
        "A verdict or a notice may not reach the app that needs it.",
        "Read it at GET /v1/messages/{id}/raw, and pass it on to whom it concerns.",
        ("service",),
    ),
    "message.unreadable": Advice(
        "A callback could not be read",
        "A verdict or a notice in it has not been applied.",
        "Read it at GET /v1/messages/{id}/raw. Once the cause is mended, POST /v1/messages/{id}/reread.",
    ),
    "report.awaiting_approval": Advice(
        "A REMIT report waits for approval",
        "It does not go to ACER meanwhile, and the time for reporting runs.",
        "Approve it in OKTE's portal. `okte-gateway remit list` shows all that wait.",
    ),
    "finding.opened": Advice(
        "Some of OKTE's figures do not add up",
        "We may pay, or bill our customers, by a wrong figure.",
        "Tell the back office. `okte-gateway findings` lists them, to be disputed or accepted.",
        ("kind",),
    ),
    "report.not_sending": Advice(
        "A REMIT report will not go to ACER",
        "Its trades count as not reported.",
        "Find the cause in OKTE's portal, tell compliance, and file a corrected report.",
        ("report_id",),
    ),
    "certificate.expiring": Advice(
        "A certificate needs renewing",
        "Without ours, OKTE refuses every call or cannot call back. Without OKTE's, no reply can be trusted.",
        "Get its successor, put it where the configuration names it, run `okte-gateway check` and reload the gateway.",
        ("fingerprint", "threshold_days"),
    ),
    "clock.drift": Advice(
        "A clock is off",
        "Gates may be judged too early or too late, and at five minutes OKTE refuses every call.",
        "Synchronise the clocks of the gateway's and the database's machines.",
        ("machine", "against"),
    ),
    "delivery.failing": Advice(
        "A webhook or an alert channel is failing",
        "Whoever listens there hears nothing meanwhile. The events are kept, and follow in order.",
        "Run `okte-gateway status`, and mend the receiver or its address. `okte-gateway skip` passes over an event "
        "that it will never take.",
        ("to",),
    ),
    "database.away": Advice(
        "The database is away",
        "Nothing is taken from apps or sent to OKTE, and no gate is watched: there will be no other alert.",
        "Bring PostgreSQL back or make room on its disk; the gateway then goes on. Near a gate, use OKTE's portal.",
    ),
    "database.restored": Advice(
        "The database was restored",
        "No order, schedule, report or other write leaves until an admin resumes, so gates can be missed.",
        "Go through `okte-gateway jobs --state in_doubt`, then run `okte-gateway resume`.",
        ("to",),
    ),
    "database.back": Advice(
        "The database is back",
        "A gate may have closed meanwhile, and apps may have given up.",
        "Run `okte-gateway status`, and check what is in force.",
    ),
}

_UNKNOWN = Advice("Something needs a look", "It is not known.", "Run `okte-gateway status`, and read the event.")


def advice_for(event_type: str) -> Advice:
    """Returns the advice for a type of event, or a general one for a type that this release does not know."""
    return ADVICE.get(event_type, _UNKNOWN)

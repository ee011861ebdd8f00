"""`serve` with traps at named points, and with rules that can be switched off.

The traps are put in from outside, by this program, which is not shipped: the gateway itself has none. It takes orders
as lines of JSON on stdin, and says on stdout where it listens and which trap has sprung.
"""

import argparse
import asyncio
import json
import os
import signal
import sys
import threading
from contextlib import asynccontextmanager
from datetime import timedelta
from pathlib import Path

import typer

from gateway import app
from gateway.cli.commands.serve import serve
from gateway.engine import approvals, callback_inbox, fallback
from gateway.engine.accounts import login_throttle
from gateway.engine.core import Engine
from gateway.engine.delivery import outcomes, recovery, steps
from gateway.engine.operation import Write
from gateway.notify import webhooks
from gateway.store import jobs, subscribers
from gateway.store.jobs import claims
from gateway.store.jobs.models import Job, Outcome
from gateway.web import writes

trap = {}


def say(**line):
    print(json.dumps(line), flush=True)


async def reach(point, system=None):
    if trap.get("point") != point or trap.get("system") not in (None, system):
        return
    action = trap["action"]
    say(reached=point)
    if action == "park":  # so that many jobs gather here before one SIGKILL
        await asyncio.Event().wait()
    trap.clear()
    os.kill(os.getpid(), signal.SIGKILL if action == "kill" else signal.SIGSTOP)


def around(owner, name, before=None, after=None, applies=lambda *_: "any"):
    """`applies` gives the system that a call is about, or nothing if the traps are not for it."""
    original = getattr(owner, name)

    async def wrapped(*arguments):
        system = applies(*arguments)
        if before and system:
            await reach(before, system)
        result = await original(*arguments)
        if after and system:
            await reach(after, system)
        return result

    setattr(owner, name, wrapped)


def set_traps():
    def a_write(delivery, job):
        return job.step == "send" and isinstance(delivery.operation, Write) and job.system

    def a_claim(delivery, job):
        return not job.open_request and a_write(delivery, job)

    def its_requests(delivery, signed):
        return signed and a_write(delivery, signed[0].call.job)

    def its_replies(delivery, replies):
        is_attempt = (replies[0].service, replies[0].method) == (delivery.operation.service, delivery.operation.method)
        return is_attempt and isinstance(delivery.operation, Write) and delivery.account.system

    def an_apps_job(_, __, moves):
        return next((job.system for job, _ in moves if not job.quiet), None)

    around(writes, "answer_with", before="committed", applies=lambda _, job, __: job.system)
    around(recovery, "recover", before="claimed", applies=a_claim)
    around(steps, "journal_requests", after="request_journalled", applies=its_requests)
    around(steps, "journal_replies", before="sent", after="reply_journalled", applies=its_replies)
    around(Engine, "settle_all", after="verdict_uncommitted", applies=an_apps_job)
    around(callback_inbox, "receive", before="callback_received", after="callback_applied")
    around(callback_inbox, "_apply", before="callback_journalled")
    around(webhooks.WebhookSubscriber, "take", before="webhook_claimed", after="webhook_posted")

    claim = claims.claim

    async def claim_unless_parked(*arguments):
        """A job that is parked after its commit must not go on by a worker."""
        return [] if (trap.get("point"), trap.get("action")) == ("committed", "park") else await claim(*arguments)

    claims.claim = claim_unless_parked


def switch_off(rule):
    if rule == "fencing":
        claims.fence = jobs.lock_all
    elif rule == "reconciling":
        outcomes._in_doubt = lambda *_: Outcome("queued", after=0, step="send")
    elif rule == "gate":
        Job.too_late = False
    elif rule == "approval":
        approvals.refuse_own = lambda *_: None
    elif rule == "vacancy":
        fallback.stop = lambda *_: None


def take_orders():
    for line in sys.stdin:
        trap.clear()
        trap.update(json.loads(line))
        say(armed=trap.get("point"))
    os.kill(os.getpid(), signal.SIGKILL)  # whoever started it is gone


def main():
    parser = argparse.ArgumentParser()
    parser.add_argument("config", type=Path)
    parser.add_argument("--lease", type=float)
    parser.add_argument("--without")
    options = parser.parse_args()
    if options.lease:
        claims.LEASE_SECONDS, subscribers.LEASE = options.lease, timedelta(seconds=options.lease)
    login_throttle._DENIED_FOR = timedelta(seconds=1)
    switch_off(options.without)
    set_traps()
    running = app.running

    @asynccontextmanager
    async def announced(settings):
        async with running(settings) as gateway:
            say(api=gateway.api_url, callbacks=gateway.callbacks_url)
            yield gateway

    app.running = announced
    threading.Thread(target=take_orders, daemon=True).start()
    try:
        serve(options.config)
    except typer.Exit as end:
        sys.exit(end.exit_code)


if __name__ == "__main__":
    main()

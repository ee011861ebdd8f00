"""The sandbox, keeping a whole record of what it received, what it did, and which trouble struck."""

import re
from collections import Counter, deque
from datetime import datetime

from lxml import etree

from gateway.sandbox import Sandbox, wire


class Witness(Sandbox):
    def __init__(self, folder):
        super().__init__(folder)
        self.received, self.acts, self.struck = deque(), [], Counter()

    def _trouble(self, system, service, method, body, *, named=False):
        if found := super()._trouble(system, service, method, body, named=named):
            self.struck[f"callback {found.effect}" if method == "Callback" else found.effect] += 1
        return found

    async def _act(self, system, service, envelope, url, *, refuse):
        before = len(self.okte.iszo.scheduling.received)
        at, answer = wire.now(), await super()._act(system, service, envelope, url, refuse=refuse)
        if at > datetime.fromisoformat(wire.text(envelope, "Header/Security/Timestamp/Expires")):
            self.struck["landing after Expires"] += 1
        taken = not refuse
        if system == "isot":  # withdrawing nothing is answered with "no data"
            taken &= bool(re.search(rb'type="A03"|code="-1"', etree.tostring(answer)))
        elif system == "iszo" and len(self.okte.iszo.scheduling.received) > before:
            taken = not self.okte.iszo.scheduling.received[before].findings
        self.acts.append({"message": wire.text(envelope, "Header/MessageID"), "at": at, "taken": taken})
        return answer

    def record(self):
        """Plain data, for the checker."""
        held = {name: value for system in self.okte.systems.values() for name, value in system.state().items()}
        requests = [vars(each) for each in self.received if each.method != "Feed"]
        return held | {"requests": requests, "acts": sorted(self.acts, key=lambda each: each["at"])}

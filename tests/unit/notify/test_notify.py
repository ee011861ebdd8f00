import json
import re

import pytest

from gateway import config
from gateway.market.errors import Invalid
from gateway.notify.advice import ADVICE
from gateway.store import event_data
from gateway.store.jobs.models import JobChanged
from tests.support.listeners import SECRET
from tests.support.world import ROOT

ALERTING_JOBS = ["job.awaiting_approval", "job.in_doubt", "job.rejected", "job.failed", "job.missed", "job.partial"]


def emitted_types(*, alerting):
    """Of every model of an event, or of those that can be a warning."""
    yield from ALERTING_JOBS
    for model in event_data.declared():
        if model is not JobChanged and (not alerting or model.can_alert):
            yield model.event_type


def test_every_warning_or_critical_event_has_advice():
    assert set(ADVICE) == {*emitted_types(alerting=True), "database.away", "database.back"}


def test_a_gate_alert_leads_to_the_check_and_advises_cancelling_only_what_can_be():
    advice = str(ADVICE["gate.at_risk"])
    assert "`okte-gateway check`" in advice and "cancel a queued job" in advice


def test_the_manual_lists_each_type_of_event():
    first_cells = re.findall(r"^\| (`.*?) \|", (ROOT / "docs/events.md").read_text(), re.MULTILINE)
    emitted = {re.sub(r"^job\..*", "job.<state>", each) for each in emitted_types(alerting=False)}
    assert set(re.findall(r"`(\w+\.\S+?)`", " ".join(first_cells))) == emitted


def test_the_runbook_has_one_entry_for_each_alert_and_each_prometheus_rule():
    rules = set(re.findall(r"- alert: (\w+)", (ROOT / "deploy/alerts.yml").read_text()))
    entries = re.findall(r"^### (\S+)\n\n\S", (ROOT / "docs/runbook.md").read_text(), re.MULTILINE)
    assert sorted(entries) == sorted([*ADVICE, *rules])


@pytest.mark.parametrize(
    ("key", "value", "place"),
    [
        ("WEBHOOKS", f'[{{"url": "ftp://hush", "secret": "{SECRET}"}}]', "url"),
        ("WEBHOOKS", f'[{{"url": "http://127.0.0.1:hush/", "secret": "{SECRET}"}}]', "url"),
        ("WEBHOOKS", '[{"url": "http://127.0.0.1:1/", "secret": "whsec_hush hush!"}]', "secret"),
        (
            "WEBHOOKS",
            json.dumps([{"url": "http://127.0.0.1:1/hush", "secret": SECRET, "participants": ["*"]}] * 2),
            "webhooks",
        ),
        ("ALERTS__URLS", '["nowhere://hush"]', "urls"),
        ("ALERTS__HEARTBEAT_URL", "hush", "heartbeat_url"),
    ],
)
def test_an_address_or_secret_that_cannot_work_is_refused_without_being_quoted(folder, caplog, key, value, place):
    file = folder.write_configuration("https://127.0.0.1:1", api_port=0, callbacks_port=0)
    with pytest.raises(Invalid) as raised:
        config.load(file, {f"OKTE_GATEWAY__{key}": value})
    (fault,) = raised.value.faults
    assert place in fault.place and "hush" not in f"{fault}{caplog.text}"

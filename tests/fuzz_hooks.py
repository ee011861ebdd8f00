"""Keeps schemathesis from waiting. Its process loads this."""

from contextlib import suppress

import requests
import schemathesis


@schemathesis.hook
def before_call(_context, case, _options):
    if isinstance(case.query, dict):
        with suppress(KeyError, TypeError, ValueError, OverflowError):
            if 0.05 < float(case.query["wait"]) <= 120:
                case.query["wait"] = 0.05
    if case.path == "/v1/meter-pulls":  # it may span a century
        case.query = (case.query if isinstance(case.query, dict) else {}) | {"dry_run": "true"}


@schemathesis.hook
def after_call(_context, case, response):
    if case.path.endswith("/pause") and response.status_code == 200:  # or every refresh would wait for its timeout
        sent = response.request
        resume, token = sent.url.replace("/pause", "/resume"), {"Authorization": sent.headers["Authorization"]}
        requests.post(resume, headers=token, timeout=30).raise_for_status()

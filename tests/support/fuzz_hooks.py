"""Keeps schemathesis from waiting, and helps it past the first checks. Its process loads this."""

import os
import re
from contextlib import suppress

import requests
import schemathesis


def plausible(value):
    """Hardly a random day is in this century, and hardly a random EIC has the right check character."""
    if isinstance(value, dict):
        return {name: plausible(each) for name, each in value.items()}
    if isinstance(value, list):
        return [plausible(each) for each in value]
    if isinstance(value, str) and re.fullmatch(r"(?!20)\d{3}[0-6]-\d\d-\d\d", value):
        return os.environ["FUZZ_DAY"] if value[3] < "4" else f"20{value[2:]}"
    if isinstance(value, str) and re.fullmatch(r"[0-9A-Z-]{16}", value) and value[-1] < "T":
        return os.environ["FUZZ_POINT"]
    return value


@schemathesis.hook
def before_call(_context, case, _options):
    case.path_parameters, case.query, case.body = map(plausible, (case.path_parameters, case.query, case.body))
    if isinstance(case.query, dict):
        if "participant" in case.query and len(str(case.query["participant"])) != 1:  # any other is a 403 at once
            case.query["participant"] = "main"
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

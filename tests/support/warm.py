"""What a process that forks gateways does once for all of them."""

import gc

import gateway.cli.commands  # noqa: F401
from gateway import app
from gateway.soap import selftest

for system in app.SYSTEMS:
    system.contracts()
selftest.problem_with("rsa-sha1")
gc.freeze()

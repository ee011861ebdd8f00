"""What a process that forks gateways does once for all of them."""

import gc

import gateway.cli.commands
import gateway.preloaded  # noqa: F401
from gateway.soap import selftest

selftest.problem_with("rsa-sha1")
gc.freeze()

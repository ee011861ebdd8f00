"""What the server that forks worker processes loads once, so that each of them starts in milliseconds."""

import gc

gc.disable()  # importing makes no garbage

from gateway import app  # noqa: E402

for system in app.SYSTEMS:
    system.contracts()
gc.freeze()  # or a collection in a worker would copy every page that it shares
gc.enable()

"""What a gateway pays for once, and hundreds of them in one process would pay for each.

Gateways in processes of their own make none of these savings.
"""

from functools import cache

import asyncpg
from cryptography.hazmat.primitives import serialization

from gateway.engine import lanes

_FIRST_OID_OF_OUR_OWN = 16384


def make():
    # Checking an RSA key takes longer than starting a gateway, and all get the same two.
    serialization.load_pem_private_key = cache(serialization.load_pem_private_key)
    # PostgreSQL warms up each connection anew, and asyncpg asks each one what uuid[] is.
    lanes.POOL_SIZES.update(urgent=2, normal=3, bulk=2)
    asyncpg.Connection._introspect_types = _remembering(asyncpg.Connection._introspect_types)


def _remembering(introspect):
    known = {}

    async def remembered(connection, oids, seconds):
        if max(key := frozenset(oids)) >= _FIRST_OID_OF_OUR_OWN or key not in known:
            known[key] = await introspect(connection, oids, seconds)
        return known[key]

    return remembered

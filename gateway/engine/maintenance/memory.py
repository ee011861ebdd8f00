"""Gives back the memory that large messages have left behind, most of which glibc would keep."""

import asyncio
import ctypes

from gateway.engine import processes

EVERY = 5  # seconds
_C = ctypes.CDLL(None)
_IS_GLIBC = hasattr(_C, "malloc_trim")
_M_TRIM_THRESHOLD, _M_MMAP_THRESHOLD = -1, -3


def keep_little() -> None:
    """Fixes the sizes above which freed memory goes back at once.

    glibc would raise them after a large message, and keep up to 64 MB in each thread's heap, which no trim reaches.
    """
    if _IS_GLIBC:
        _C.mallopt(_M_MMAP_THRESHOLD, 2 * 2**20)
        _C.mallopt(_M_TRIM_THRESHOLD, 4 * 2**20)


async def give_back() -> None:
    """Ends idle worker processes, and returns this process's free memory to the system."""
    processes.retire_idle()
    if _IS_GLIBC:
        await asyncio.to_thread(_C.malloc_trim, 0)

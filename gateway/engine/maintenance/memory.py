"""Gives back the memory that large messages have left behind."""

import asyncio
import ctypes

from gateway.engine import processes

EVERY = 5  # seconds
_trim = getattr(ctypes.CDLL(None), "malloc_trim", None)  # glibc's, which otherwise keeps most of what is freed


async def give_back() -> None:
    """Ends idle worker processes, and returns this process's free memory to the system."""
    processes.retire_idle()
    if _trim:
        await asyncio.to_thread(_trim, 0)

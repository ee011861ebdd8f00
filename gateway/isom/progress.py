"""What every job of ISOM remembers between its steps."""

from gateway.store.jobs.progress import Progress, ReadProgress


class IsomReadProgress(ReadProgress):
    """What every read of ISOM remembers."""

    tries: int = 0  # replies in a row that held no data


class IsomWriteProgress(Progress):
    """What every write to ISOM remembers."""

    reference: str | None = None  # of its message, the same in each attempt, so that a callback finds the job

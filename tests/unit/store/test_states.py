from typing import get_args

import pytest

from gateway.store.jobs import states


def test_a_verdict_is_never_undone_and_nothing_that_okte_has_is_cancelled():
    for old, new in [
        ("pending", "cancelled"),
        *((old, new) for old in states.VERDICTS for new in get_args(states.State)),
    ]:
        with pytest.raises(RuntimeError, match=f"from {old} to {new}"):
            states.check(old, new)

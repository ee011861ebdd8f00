from datetime import date

import pytest

from gateway.market.working_days import is_working_day, next_working_day


@pytest.mark.parametrize(
    ("day", "is_working", "following"),
    [
        pytest.param("2025-01-14", True, "2025-01-15", id="a Tuesday"),
        pytest.param("2025-01-17", True, "2025-01-20", id="a Friday"),
        pytest.param("2025-01-18", False, "2025-01-20", id="a Saturday"),
        pytest.param("2025-01-19", False, "2025-01-20", id="a Sunday"),
        pytest.param("2025-01-06", False, "2025-01-07", id="Epiphany"),
        pytest.param("2025-04-17", True, "2025-04-22", id="before Easter"),
        pytest.param("2025-12-23", True, "2025-12-29", id="before Christmas"),
        pytest.param("2025-12-31", True, "2026-01-02", id="into the next year"),
        pytest.param("2025-09-01", True, "2025-09-02", id="a state holiday on which people work"),
    ],
)
def test_working_days_follow_weekends_and_slovak_holidays(day, is_working, following):
    assert is_working_day(date.fromisoformat(day)) is is_working
    assert next_working_day(date.fromisoformat(day)) == date.fromisoformat(following)

import pytest

from gateway.backoffice.reason_words import leading, periods_text
from gateway.market.reasons import reason

REJECTED = reason("A02", "Message fully rejected.")


@pytest.mark.parametrize(
    ("reasons", "line"),
    [
        ([], ""),
        ([REJECTED], "Message fully rejected."),
        ([REJECTED, reason("A42", "Too much", periods=[5, 6, 7, 9])], "Periods 5 to 7, 9: Too much."),
        (
            [REJECTED, reason("A20", "Series refused.", counterparty="X"), reason("7", "Hour 3 is odd.")],
            "Hour 3 is odd.",
        ),
        ([REJECTED, reason("A10", "The credit limit is exceeded")], "The credit limit is exceeded."),
        ([reason("A99", "")], "Code A99."),
        (
            [reason("7", "A well-known counterparty has refused each of these values.")],
            "A well-known counterparty has …",
        ),
    ],
)
def test_the_reason_that_names_a_period_leads_and_is_cut_between_words(reasons, line):
    assert leading(reasons, 32) == line


def test_one_period_is_singular():
    assert periods_text([12]) == "period 12"

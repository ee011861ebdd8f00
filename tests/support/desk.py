"""A desk with four eyes, and sheets for it."""

from tests.support.sheets import lines
from tests.support.world import PARTNER

HEAD, READER, STRANGER = "token-of-the-head", "token-of-a-reader", "token-of-a-stranger"
WRITES = ["orders", "schedules", "metering", "remit"]


def desk(world):
    """The settings. The trader's token is the world's, and the head's has only the scope `approve`."""
    tokens = [
        {"name": "jana", "token": world.token, "scopes": ["read", "approve", "admin", *WRITES]},
        {"name": "peter", "token": HEAD, "scopes": ["approve"]},
        {"name": "reader", "token": READER, "scopes": ["read"]},
        {"name": "stranger", "token": STRANGER, "scopes": ["read", "approve", *WRITES], "participants": ["partner"]},
    ]
    return {
        "api__tokens": [{"participants": ["main"]} | token for token in tokens],
        "participants__main__approval": {"above_mwh": 100},
        "participants__main__limits": {"max_quantity": 200},
        "counterparties": {"Partner Energy": PARTNER},
    }


def bids(*rows, header="Period;Quantity;Price"):
    return lines(header, *rows).encode()

"""Settlements."""

from typing import Literal

SettlementKind = Literal["imbalance", "balancing", "differences"]
SETTLEMENT_KINDS: tuple[SettlementKind, ...] = ("imbalance", "balancing", "differences")

"""Gates: when they close, and warnings before they do."""

from gateway.engine.gates.times import NAMES, closing, follow, hold_still, move, of_day, read_due, update_deadlines

__all__ = ["NAMES", "closing", "follow", "hold_still", "move", "of_day", "read_due", "update_deadlines"]

"""Day-ahead orders: placing and withdrawing them, and knowing which are in force."""

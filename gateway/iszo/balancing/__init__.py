"""The balancing energy that the transmission operator uploads."""

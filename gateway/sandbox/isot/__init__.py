"""The stand-in for ISOT: orders and the day-ahead auction."""

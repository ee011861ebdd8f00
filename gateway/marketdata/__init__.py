"""OKTE's public interface: day-ahead prices and the system's imbalance. It needs no account."""

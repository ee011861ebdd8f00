"""Cross-border capacities for market coupling (MCC)."""

"""The settlement of imbalance, balancing energy and differences."""

"""The routes that belong to no system."""

"""Takes jobs in, delivers them by the rules, and creates those that are due."""

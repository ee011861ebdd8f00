"""Backups, restores and the removal of old rows."""

"""Finds what does not add up in OKTE's figures, and keeps one list of it."""

"""Judges what needs a person. Each module finds one sort of concern, and `listing` puts them together."""

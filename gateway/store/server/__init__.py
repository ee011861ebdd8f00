"""Finds PostgreSQL's programs, and runs the embedded server."""

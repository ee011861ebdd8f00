"""Requests to move a point to another balance group."""

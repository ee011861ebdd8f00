"""Pulls of meter values: one parent job, with a call for each point and calendar month."""

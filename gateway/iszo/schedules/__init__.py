"""Schedules: a participant's own, a platform's, and those across the border."""

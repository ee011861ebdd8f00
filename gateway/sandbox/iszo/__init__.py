"""The stand-in for ISZO: schedules, their matching, and settlements."""

"""Standing schedules: ISZO's part of what `engine/standing` does."""

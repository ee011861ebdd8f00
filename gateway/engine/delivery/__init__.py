"""Gets jobs to OKTE and their answers back."""

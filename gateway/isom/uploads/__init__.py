"""Values that we send: MSCONS 789, 781, 785 and 786."""

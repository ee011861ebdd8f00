"""Standing orders: ISOT's part of what `engine/standing` does."""

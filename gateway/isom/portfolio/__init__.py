"""Which points are ours, and on which days."""

"""Work that no app asks for: daily jobs, retention, and recovery from a restore."""

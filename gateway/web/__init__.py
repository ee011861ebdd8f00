"""The REST API and the callback listener."""

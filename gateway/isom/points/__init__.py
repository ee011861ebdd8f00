"""Metering points: registering, changing, looking up and verifying them."""

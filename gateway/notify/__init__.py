"""Telling apps and people: webhooks, alerts, the heartbeat and warnings about certificates."""

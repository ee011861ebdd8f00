"""Billing data from ISCF."""

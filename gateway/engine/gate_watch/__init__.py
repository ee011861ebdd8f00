"""Watches the gates: warns before they close, and ends the jobs that missed them."""

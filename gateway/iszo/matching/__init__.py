"""OKTE's reports on matching: mismatches with counterparties, and the confirmed position."""

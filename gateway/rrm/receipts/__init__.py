"""ACER's receipts, and the verdicts that follow from them."""

"""REMIT reports: checking, filing, listing and downloading them."""

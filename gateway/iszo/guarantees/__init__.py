"""The check of a party's financial guarantee."""

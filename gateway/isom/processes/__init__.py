"""The ProcessResults feed, in which ISOM announces its runs."""

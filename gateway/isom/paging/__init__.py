"""Replies that come in pages (ISOM 2.24, sections 4.7.3 and 4.28.3). Nothing is shown until all have come."""

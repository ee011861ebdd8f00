"""Series of values: metered, produced, aggregated and standard. Pulled, imported, stored and served."""

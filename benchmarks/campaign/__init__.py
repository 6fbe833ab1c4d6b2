"""A seeded campaign of faults against the real processes."""

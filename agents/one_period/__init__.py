"""One-period decisions as agents."""

"""One-period decisions as environments."""

"""Orders and portfolios from a history, by every method, and their reports."""

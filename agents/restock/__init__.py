"""Ordering for demand that changes: a forecast that adapts, and a rule tuned on it."""

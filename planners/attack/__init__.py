"""The search for a harmful nature, which needs only episodes."""

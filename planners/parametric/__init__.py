"""Bellman updates for models that a demand distribution drives."""

"""Bellman updates for tabular MDPs."""

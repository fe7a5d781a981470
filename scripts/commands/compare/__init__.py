"""Run agents side by side in episodes."""

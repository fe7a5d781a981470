"""Predictors scored on measured logs and in episodes."""

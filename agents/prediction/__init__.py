"""Predictors for systems that are known up to a moment set."""

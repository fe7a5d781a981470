"""The empirical forecaster of measured logs: lags, heavy tails, and a variance that changes."""

"""Forecasting and steering an uncertain system."""

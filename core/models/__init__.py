"""Demand distributions, the models that they drive, and the one-period problems."""

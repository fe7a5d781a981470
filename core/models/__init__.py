"""Demand distributions, and the models that they drive."""

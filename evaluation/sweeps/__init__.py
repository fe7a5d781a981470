"""Studies over a grid of models, sets, methods and seeds."""

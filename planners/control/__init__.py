"""Linear controllers with a bound on their cost over a moment set."""

"""Dynamic programming on a grid of continuous states. Its results are approximate."""

"""Running the robust RL benchmark, and its report."""

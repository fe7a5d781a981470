"""The robust RL benchmark: fixed tasks with exact scores, and statistics over training seeds."""

"""The robust RL benchmark: fixed tasks, their scores, and statistics over training seeds."""

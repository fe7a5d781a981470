"""Agents in episodes: comparison and stress test."""

from ambigym.evaluation.episodes.comparison import Comparison, compare
from ambigym.evaluation.episodes.rollout import Episodes, run_episodes
from ambigym.evaluation.episodes.stress import StressTest, stress_test

__all__ = ["Comparison", "Episodes", "StressTest", "compare", "run_episodes", "stress_test"]

"""Agents and predictors put to the test, in episodes and on measured logs."""

from ambigym.evaluation.calibration import CalibratedEllipse, calibrate_ellipse
from ambigym.evaluation.episodes.comparison import Comparison, compare
from ambigym.evaluation.episodes.rollout import Episodes, run_episodes
from ambigym.evaluation.episodes.stress import StressTest, stress_test
from ambigym.evaluation.episodes.training import AgainstWorstCase, worst_case_callback
from ambigym.evaluation.prediction.logs import LogScores, PathForecast, PredictorScore, score_log
from ambigym.evaluation.suite.tasks import Task, suite_tasks
from ambigym.evaluation.suite.training import TaskEnv

__all__ = [
    "AgainstWorstCase",
    "CalibratedEllipse",
    "Comparison",
    "Episodes",
    "LogScores",
    "PathForecast",
    "PredictorScore",
    "StressTest",
    "Task",
    "TaskEnv",
    "calibrate_ellipse",
    "compare",
    "run_episodes",
    "score_log",
    "stress_test",
    "suite_tasks",
    "worst_case_callback",
]

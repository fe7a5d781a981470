"""Agents and predictors put to the test, in episodes and on measured logs."""

from ambigym.evaluation.calibration import CalibratedEllipse, calibrate_ellipse
from ambigym.evaluation.episodes.attacks.attacking import attack
from ambigym.evaluation.episodes.attacks.players import NatureEnv, two_player_env
from ambigym.evaluation.episodes.attacks.result import AttackResult
from ambigym.evaluation.episodes.comparison import Comparison, compare
from ambigym.evaluation.episodes.grid_plan import GridPlan, plan_on_grid
from ambigym.evaluation.episodes.rollout import Episodes, run_episodes
from ambigym.evaluation.episodes.stress import StressTest, stress_test
from ambigym.evaluation.episodes.training import AgainstWorstCase, worst_case_callback
from ambigym.evaluation.prediction.logs import LogScores, PathForecast, PredictorScore, score_log
from ambigym.evaluation.suite.catalogue import suite_tasks
from ambigym.evaluation.suite.tasks import Task
from ambigym.evaluation.suite.training import TaskEnv
from ambigym.natures.nature import Nature

__all__ = [
    "AgainstWorstCase",
    "AttackResult",
    "CalibratedEllipse",
    "Comparison",
    "Episodes",
    "GridPlan",
    "LogScores",
    "Nature",
    "NatureEnv",
    "PathForecast",
    "PredictorScore",
    "StressTest",
    "Task",
    "TaskEnv",
    "attack",
    "calibrate_ellipse",
    "compare",
    "plan_on_grid",
    "run_episodes",
    "score_log",
    "stress_test",
    "suite_tasks",
    "two_player_env",
    "worst_case_callback",
]

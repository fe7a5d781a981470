"""Evaluation."""

from ambigym.evaluation.episodes import *  # noqa: F403
from ambigym.evaluation.calibration import *  # noqa: F403
from ambigym.evaluation.one_period import *  # noqa: F403
from ambigym.evaluation.prediction import *  # noqa: F403
from ambigym.evaluation.reports import *  # noqa: F403
from ambigym.evaluation.sweeps import *  # noqa: F403

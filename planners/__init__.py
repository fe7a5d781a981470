"""Planners."""

from ambigym.planners.one_period import *  # noqa: F403
from ambigym.planners.plan import Plan as Plan
from ambigym.planners.solving import solve as solve
from ambigym.planners.solving import worst_case as worst_case

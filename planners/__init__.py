"""Planners."""

from ambigym.planners.one_period import *  # noqa: F403

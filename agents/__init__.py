"""Agents."""

from ambigym.agents.inventory import *  # noqa: F403
from ambigym.agents.one_period import *  # noqa: F403
from ambigym.agents.prediction import *  # noqa: F403
from ambigym.agents.scaling import *  # noqa: F403

"""Environments with an uncertain model, and decisions with a guarantee."""

from ambigym.bands import *  # noqa: F403
from ambigym.models import *  # noqa: F403
from ambigym.systems import *  # noqa: F403
from ambigym.tables import *  # noqa: F403
from ambigym.tabular import *  # noqa: F403
from ambigym._checks import InputError as InputError
from ambigym._registry import register_environments

register_environments()

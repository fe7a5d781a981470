"""Ambiguity sets: plain data that says which models may be true."""

from ambigym.ambiguity.divergence import *  # noqa: F403
from ambigym.ambiguity.interval import *  # noqa: F403
from ambigym.ambiguity.moments import *  # noqa: F403
from ambigym.ambiguity.parametric import *  # noqa: F403

"""Names in stored pickles. The environment drops what they hold, and builds its truth anew."""

from types import SimpleNamespace as DrawnDemand
from types import SimpleNamespace as KnownDemand
from types import SimpleNamespace as NextStates
from types import SimpleNamespace as ReplayedDemand
from types import SimpleNamespace as _Estimate

__all__ = ["DrawnDemand", "KnownDemand", "NextStates", "ReplayedDemand", "_Estimate"]

"""From a column of numbers to a fitted demand family."""

import math
import warnings
from dataclasses import dataclass

import numpy as np

from ambigym._checks import InputError, choice
from ambigym._types import Ints
from ambigym.models.demand import MAX_COUNT
from ambigym.models.families import Family
from ambigym.models.registry import FAMILIES, fit_family
from ambigym.reading.table import Series
from ambigym.workflows.demand.changes import outliers

FEWEST_SAMPLES = 5
# Lenient, since a Poisson fitted to overdispersed demand breaks its promise, while the negative
# binomial's set holds the Poisson and only promises a little less.
DISPERSION_LEVEL = 0.2
#: An outlier of this many times the usual sales is taken for a slip. No family would fit it.
SLIP = 100


def whole_counts(series: Series, fewest: int, purpose: str) -> Ints:
    """An item's demand in whole units, without slips. It needs `fewest` periods for `purpose`."""
    slips = outliers(series.values, SLIP)
    series.require(slips | (series.values <= MAX_COUNT), f"be at most {MAX_COUNT:,}")
    require_periods(series.name, int(np.sum(~slips)), fewest, purpose)
    counts = np.floor(series.values + 0.5)
    if (fractional := np.flatnonzero(counts != series.values)).size:
        first = fractional[0]
        warnings.warn(
            f"{series.name!r}: rounded {fractional.size:,} of {counts.size:,} demands to whole "
            f"units, first {series.values[first]:g} at "
            f"{series.table.where(int(series.rows[first]))}. ambigym restock orders fractions",
            stacklevel=2,
        )
    return np.asarray(counts[~slips], dtype=np.int64)


def require_periods(name: str, periods: int, fewest: int, purpose: str) -> None:
    """Refuse an item that has fewer than `fewest` periods; `purpose` begins with "to"."""
    if periods < fewest:
        raise InputError(
            f"{name!r} has {periods} periods, too few: it takes at least {fewest} {purpose}"
        )


def family_name(name: str) -> str:
    """The spelling in `FAMILIES`, or "auto"."""
    plain = name.strip().lower().replace("_", "-").replace(" ", "-")
    return choice("--family", plain, ("auto", *FAMILIES))


@dataclass(frozen=True)
class Fit:
    """A fitted family, with Fisher's index of dispersion test against the Poisson."""

    family: str
    demand: Family
    variance_ratio: float
    p_value: float


def fit_demand(counts: Ints, family: str = "auto", trials: int | None = None) -> Fit:
    """Fit `family`; "auto" is the negative binomial if the counts vary too much for a Poisson."""
    from scipy.special import chdtrc

    mean, freedom = float(counts.mean()), len(counts) - 1
    ratio = float(counts.var(ddof=1)) / mean if mean else 1.0
    p_value = float(chdtrc(freedom, freedom * ratio)) if mean else 1.0
    if family == "auto":
        family = "negative-binomial" if p_value < DISPERSION_LEVEL else "poisson"
    if family != "binomial":
        return Fit(family, fit_family(family, counts), ratio, p_value)
    if trials is None:
        # By moments, since variance / mean = 1 - p; as p falls the binomial nears the Poisson.
        trials = max(math.ceil(mean / max(1 - ratio, 0.01)), int(counts.max()), 1)
        warnings.warn(
            "the binomial's number of trials is estimated from the history, and the guarantee "
            "takes it as known: give --trials",
            stacklevel=2,
        )
    elif counts.max() > trials:
        raise InputError(f"a demand of {counts.max()} is more than --trials {trials}: raise it")
    return Fit(family, fit_family(family, counts, trials=trials), ratio, p_value)

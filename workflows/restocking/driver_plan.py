"""The values of `--driver` columns in every period, past and planned, and what the report says."""

import warnings
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, Self

import numpy as np

from ambigym._checks import InputError
from ambigym._types import Bools, Floats
from ambigym.agents.restock.timeline import Timeline
from ambigym.reading.companions import SalesTable
from ambigym.reading.names import listing
from ambigym.reading.periods import period_numbers
from ambigym.reading.timeline import History
from ambigym.reporting.result_table import ResultTable

_USUAL = 15  # A driver's usual value is the median of so many, of which a week's deal is not most.
_PRICE_LIKE = 20.0  # A positive driver that stays within this factor acts in proportion.
_ROWLESS = 0.05  # of an item's periods


@dataclass(frozen=True)
class Driver:
    """One column.

    Attributes:
        name: As the file has it.
        values: In every period of the timeline [period, item].
        given: Where the file has the value, which is assumed elsewhere [period, item].
        logarithmic: Whether demand is a power of it, as of a price.
    """

    name: str
    values: Floats
    given: Bools
    logarithmic: bool

    @classmethod
    def read(
        cls, sales: SalesTable, column: str, sold: Mapping[str, Floats], timeline: Timeline
    ) -> Self:
        """The `column` for the items whose sales are in `sold`."""
        history, whole = sales.history, sales.with_plan
        found = sales.figures("--driver", column, whole, list(sold), "mean")
        values, places = np.full((len(timeline.phase), len(sold)), np.nan), np.arange(len(whole))
        periods = np.arange(len(values))
        if timeline.dates is not None and timeline.period and whole.starts is not None:
            periods, places = (
                period_numbers(d, timeline.period) for d in (timeline.dates, whole.starts)
            )
        values[np.isin(periods, places)] = found[np.isin(places, periods)]
        given, today = ~np.isnan(values), len(history)
        filled_in = given[:today][np.column_stack(list(sold.values())) > 0]
        if not filled_in.all() and (filled_in.mean() < 0.5 or np.unique(values[given]).size == 1):
            warnings.warn(
                f"--driver {column!r} seems to be filled in only where it applies, so an empty "
                "cell is read as 0. If that is wrong, fill in every row",
                stacklevel=2,
            )
            values = np.nan_to_num(values)
        else:
            values = _with_usual(values, today)
        least, most = values[:today].min(axis=0), values[:today].max(axis=0)
        if np.all(least == most):
            warnings.warn(
                f"--driver {column!r} never changes in an item's history, so it has no effect",
                stacklevel=2,
            )
        return cls(column, values, given, bool(np.all((least > 0) & (most <= _PRICE_LIKE * least))))

    @property
    def terms(self) -> Floats:
        """What the log of demand is linear in [period, item]."""
        return np.log(np.maximum(self.values, 1e-300)) if self.logarithmic else self.values

    def warn_beyond(self, limits: Floats, names: Sequence[str]) -> None:
        """Warn of a plan outside the `limits` [least, mean or most; item] of what counts."""
        least, _, most = limits
        beyond = np.argwhere(
            (most > least) & ((self.terms < least - 1e-9) | (self.terms > most + 1e-9))
        )
        if len(beyond):
            period, item = beyond[0]
            warnings.warn(
                f"the plan has {self.name!r} at {self.values[period, item]:g} for {names[item]!r}, "
                "well beyond its changes so far, and only a part of that counts. Correct it if it "
                "is a slip",
                stacklevel=2,
            )


def warn_of_rowless(history: History, sold: Mapping[str, Floats], timeline: Timeline) -> None:
    """Warn of items whose drivers are known only in the periods in which they sold."""
    lacking = []
    for name, sales in sold.items():
        rowless = (sales == 0) & (history.columns[name].lines == 0) & ~timeline.closed(sales)
        sale = np.flatnonzero(sales > 0)
        if len(sale) and rowless[sale[0] : sale[-1] + 1].mean() > _ROWLESS:
            lacking.append(name)
    if lacking:
        warnings.warn(
            f"--driver: there is no row for the periods without a sale of {listing(lacking, 5)}. A "
            "promotion is then seen only where it sold, so its effect and the orders come out too "
            "large. Give those periods a row, with a quantity of 0 and their drivers",
            stacklevel=2,
        )


def driver_columns(drivers: str | Sequence[str] | None) -> list[str]:
    """The names that were given."""
    names = [drivers] if isinstance(drivers, str) else list(drivers or ())
    if not all(isinstance(name, str) for name in names):
        raise InputError(f"drivers must be names of columns of the sales, not {drivers!r:.60}")
    return names


def _with_usual(values: Floats, today: int) -> Floats:
    """`values` with each gap at the usual value of the periods before it, up to `today`."""
    import pandas as pd

    filled = values.copy()
    for own in filled.T:
        past = pd.Series(own[:today]).dropna()
        usual = past.rolling(_USUAL, 1).quantile(0.5, "lower").reindex(range(len(own)))
        # An item with no figure in its past keeps one value, which has no effect.
        own[:] = np.where(np.isnan(own), usual.ffill().bfill(), own) if len(past) else 1.0
    return filled


def driver_notes(drivers: Sequence[Driver], today: int, ahead: int) -> Iterator[str]:
    """What was assumed in the periods ahead that have no plan."""
    for driver in drivers:
        lacking = ~driver.given[today : today + ahead]
        if lacking.any():
            assumed = np.unique(driver.values[today : today + ahead][lacking])
            value = f"{assumed[0]:g}" if len(assumed) == 1 else "each item's usual recent value"
            where = "" if lacking.all() else f" in {lacking.mean():.0%} of the items' periods"
            yield f"{driver.name!r} has no plan{where}, and is taken to be {value}."
    if not all(driver.given[today : today + ahead].any() for driver in drivers):
        yield (
            "Give a plan as rows after the last sale, with no quantity. The promise is calibrated "
            "on periods whose drivers were known."
        )
    if drivers:
        yield (
            f"The forecast follows {listing([driver.name for driver in drivers])}. Orders and "
            "profit still use the one price and cost of the terms."
        )


def driver_tables(
    drivers: Sequence[Driver], items: Sequence[Mapping[str, Any]]
) -> Iterator[ResultTable]:
    """The effect of each driver, if there is one."""
    rows = []
    for driver in drivers:
        slopes = np.array([item["drivers"][driver.name] for item in items])
        change = np.log(1.1) if driver.logarithmic else min(np.ptp(driver.values), 1) or 1
        effects = np.expm1(change * np.quantile(slopes, [0.5, 0, 1]))
        rows.append(
            (driver.name, "10% more" if driver.logarithmic else f"{change:g} more", *effects)
        )
    if rows:
        headings = ["demand", "least of any item", "most"][: 3 if len(items) > 1 else 1]
        yield ResultTable(
            "What the drivers do" + " to the median item" * (len(items) > 1),
            ["driver", "with", *headings],
            [row[: 2 + len(headings)] for row in rows],
            dict.fromkeys(headings, "+.1%"),
        )

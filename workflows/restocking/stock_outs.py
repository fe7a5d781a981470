"""Which periods sold out, from `--available` or `--in-stock`."""

import re
import warnings

import numpy as np

from ambigym._checks import InputError
from ambigym._files import Source
from ambigym._types import Bools
from ambigym.reading.companions import SalesTable, matching_rows
from ambigym.reading.names import listing, words

_OPPOSITE = re.compile(
    r"^(?!.*\bnot?\b).*(sold ?out|stock ?out|out ?of ?stock|\boos\b|ausverkauft)"
)


def stock_record(available: Source | None, in_stock: Source | None) -> list[tuple[str, Source]]:
    """The flag that tells of stock-outs with its value, if one was given."""
    if available is not None and in_stock is not None:
        raise InputError("--available and --in-stock both say which periods sold out: give one")
    flags = ("--available", available), ("--in-stock", in_stock)
    return [(flag, given) for flag, given in flags if given is not None]


def sold_out_periods(sales: SalesTable, flag: str, given: Source, names: list[str]) -> Bools:
    """Where the items `names` ran out [period, item]. A week did if any of its days did."""
    history, column = sales.history, sales.column_of(flag, given)
    record = column or sales.read_like(given)
    is_pooled = not isinstance(record, str) and record.period and record.period == history.period
    fine = history if is_pooled else sales.unpooled
    if column and not history.roles.items and len(names) > 1:
        raise InputError(
            f"{flag} {str(given)!r} is one column, and {listing(names, 5)} each have their own "
            f"stock: give {flag} a table shaped like the sales, or --column with the one item"
        )
    if flag == "--in-stock":
        if column and _OPPOSITE.search(words(column)):
            raise InputError(
                f"--in-stock takes yes where stock was left, and {column!r} seems to say the "
                "opposite: swap its yes and no, and call it 'in stock'"
            )
        ran_out = sales.figures(flag, record, fine, names, "min") <= 0
    else:
        offered = sales.figures(flag, record, fine, names, "max").clip(0)
        sold = np.column_stack([np.nan_to_num(fine.parsed(name)[0]) for name in names])
        ran_out = sold >= offered - 1e-9
        if len(beyond := np.argwhere(sold > offered + 1e-9)):
            row, item = beyond[0]
            warnings.warn(
                f"{fine.where(row, names[item])}: {names[item]!r} sold {sold[row, item]:g} where "
                f"{offered[row, item]:g} were available. Such periods ({len(beyond):,}) count as "
                "sold out. --available is the opening stock plus deliveries: give the closing "
                "stock as --in-stock",
                stacklevel=2,
            )
    if flag == "--in-stock" and not ran_out.any():
        warnings.warn(
            "--in-stock is never no or 0, so no period sold out. If it has the units on offer, "
            "give it as --available",
            stacklevel=2,
        )
    if fine is history:
        return ran_out
    rows, pooled = matching_rows(fine, history), np.zeros((len(history), len(names)), dtype=bool)
    np.logical_or.at(pooled, rows[rows >= 0], ran_out[rows >= 0])
    return pooled

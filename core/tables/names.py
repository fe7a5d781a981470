"""Names of columns: how they are matched, what they suggest, and how messages list them."""

import re
import unicodedata
from collections.abc import Sequence

from ambigym.tables.cells import quoted, tidy

DATE_NAMES = {"date", "datum", "fecha", "datetime", "timestamp", "ds"}
PERIOD_NAMES = {"day", "week", "month", "quarter", "year", "period"}
LABEL_NAMES = DATE_NAMES | PERIOD_NAMES | {"time", "weekday", "id", "index", "row", "step", "#"}
ITEM_NAMES = {
    name + suffix
    for name in ("item", "product", "sku", "article", "artikel", "asset", "ticker", "symbol")
    for suffix in ("", "id", "name", "code", "no", "number")
} | {"uniqueid", "series", "variable"}
QUANTITY_NAMES = {"quantity", "qty", "demand", "units", "unitssold", "sold", "menge", "return"}


def name_key(name: str) -> str:
    """What is left of a name without case, spaces, underscores and hyphens."""
    return re.sub(r"[\s_-]", "", unicodedata.normalize("NFKC", tidy(name)).casefold())


def bare_key(name: str) -> str:
    """`name_key` of a name without its unit: "Time (sec)" gives "time"."""
    return name_key(re.sub(r"[(\[].*[)\]]$", "", name))


def listing(names: Sequence[str], most: int = 30) -> str:
    more = f" and {len(names) - most:,} more" if len(names) > most else ""
    return ", ".join(map(quoted, names[:most])) + more

"""Names of columns: how they are matched, what they suggest, and how messages list them."""

import re
import unicodedata
from collections.abc import Sequence

from ambigym._text import tidy
from ambigym.reading.cells import quoted

DATE_NAMES = {"date", "datum", "fecha", "datetime", "timestamp", "ds"}
PERIOD_NAMES = {
    *("day", "week", "weekno", "weeknumber", "month", "quarter", "year", "period"),
    *("woche", "kalenderwoche", "kw", "monat", "quartal", "jahr", "periode"),
    *("jour", "semaine", "mois", "trimestre", "année", "période"),
    *("día", "semana", "mes", "mês", "año", "ano", "periodo"),
    *("giorno", "settimana", "mese", "anno", "dag", "maand", "kwartaal", "jaar"),
}
LABEL_NAMES = {
    *DATE_NAMES,
    *PERIOD_NAMES,
    *("time", "hour", "weekday", "wochentag", "id", "index", "row", "step", "#"),
}
# A German "Tag" numbers the days, while an English one, which is text, may name the item.
NUMBERING_NAMES = LABEL_NAMES | {"tag"}
ITEM_NAMES = {
    name + suffix
    for name in (
        *("item", "product", "sku", "article", "asset", "ticker", "symbol"),
        *("artikel", "produkt", "produit", "producto", "artículo", "prodotto", "articolo"),
    )
    for suffix in ("", "id", "name", "code", "no", "no.", "number", "nr", "nr.", "nummer")
} | {"uniqueid", "series", "variable", "ean", "gtin"}
QUANTITY_NAMES = {
    *("quantity", "qty", "demand", "units", "unitssold", "sold", "return"),
    *("menge", "anzahl", "quantité", "cantidad", "quantità", "quantidade", "aantal"),
}
# With the words that Excel's pivot tables use.
TOTAL = re.compile(
    r"\s*(?:(?:grand |sub-? ?)?totals?|sum|summe|gesamt(?:ergebnis|summe)?|total g[eé]n[eé]ral"
    r"|totale(?: complessivo)?|(?:eind)?totaal|итого|合计|合計)\s*:?\s*",
    re.I,
)


def name_key(name: str) -> str:
    """What is left of a name without case, spaces, underscores and hyphens."""
    return re.sub(r"[\s_-]", "", unicodedata.normalize("NFKC", tidy(name)).casefold())


def bare_key(name: str) -> str:
    """`name_key` of a name without its unit: "Time (sec)" gives "time"."""
    return name_key(re.sub(r"[(\[].*[)\]]$", "", name))


def listing(names: Sequence[str], most: int = 30) -> str:
    more = f" and {len(names) - most:,} more" if len(names) > most else ""
    return ", ".join(map(quoted, names[:most])) + more

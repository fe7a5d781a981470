"""Names of columns: how they are matched, what they suggest, and how messages list them."""

import re
import unicodedata
from collections.abc import Sequence
from typing import Literal

from ambigym._text import tidy
from ambigym.reading.cells import quoted

DATE_NAMES = {"date", "datum", "fecha", "datetime", "timestamp", "ds"}
#: What a column of that name numbers.
PERIOD_UNITS = {
    name: unit
    for unit, names in {
        "day": ("day", "jour", "día", "giorno", "dag"),
        "week": (
            *("week", "wk", "weekno", "weeknumber", "yearweek", "woche", "kalenderwoche", "kw"),
            *("semaine", "semana", "settimana"),
        ),
        "month": ("month", "yearmonth", "monat", "mois", "mes", "mês", "mese", "maand"),
        "quarter": ("quarter", "quartal", "trimestre", "kwartaal"),
        "year": ("year", "jahr", "année", "año", "ano", "anno", "jaar"),
        "period": ("period", "periode", "période", "periodo"),
    }.items()
    for name in names
}
LABEL_NAMES = {
    *DATE_NAMES,
    *PERIOD_UNITS,
    *("time", "hour", "weekday", "wochentag", "id", "index", "row", "step", "#"),
}
# A German "Tag" numbers the days, while an English one, which is text, may name the item.
NUMBERING_NAMES = LABEL_NAMES | {"tag"}
ITEM_NAMES = {
    name + suffix
    for name in (
        *("item", "lineitem", "menuitem", "product", "sku", "article", "material", "part"),
        *("asset", "ticker", "symbol"),
        *("artikel", "produkt", "produit", "producto", "artículo", "prodotto", "articolo"),
    )
    for suffix in (
        *(
            "",
            "id",
            "code",
            "sku",
            "key",
            "ref",
            "#",
            "no",
            "no.",
            "number",
            "num",
            "nbr",
            "nr",
            "nr.",
        ),
        *("nummer", "name", "title", "description", "detail", "bezeichnung"),
    )
} | {"uniqueid", "series", "variable", "ean", "gtin", "upc", "plu", "asin", "stockcode"}
#: Names that mean an item only in a table that has several rows for a date.
DESCRIPTION_NAMES = {"description", "bezeichnung", "désignation", "descripción", "omschrijving"}
#: Prices at the close of trading, the best for returns first: those adjusted for dividends.
CLOSE_NAMES = (
    *("adjclose", "adjustedclose", "adjusted", "close", "close/last", "closeprice"),
    *("closingprice", "last", "schluss", "schlusskurs", "price"),
)
#: What else a finance site gives for each day of one asset.
TRADING_NAMES = {
    *("open", "high", "low", "volume", "vol.", "change%", "dividends", "stocksplits"),
    *("openprice", "highprice", "lowprice", "eröffnung", "erster", "hoch", "tief", "volumen"),
}
# With the words that Excel's pivot tables use.
TOTAL = re.compile(
    r"\s*(?:(?:grand |sub-? ?)?totals?|sum|summe|gesamt(?:ergebnis|summe)?|total g[eé]n[eé]ral"
    r"|totale(?: complessivo)?|(?:eind)?totaal|итого|合计|合計)\s*:?\s*",
    re.I,
)

Meaning = Literal["money", "stock", "quantity", "place", "identifier", "detail"]

# Each pattern is searched in a name's words, in lower case, and the first that matches decides.
_MEANINGS: dict[Meaning, str] = {
    "money": r"\b(?:prices?|money|revenue|costs?|tax(?:es)?|vat|discounts?|profit|margin|turnover"
    r"|fees?|tips?|subtotal|shipping|refunds|(?:gross|net|total) (?:sales|amount)|line total"
    r"|usd|eur|gbp|chf|mwst|rabatt|prix|montant|precio|importe|prezzo|importo|prijs|bedrag)\b"
    r"|(?:price|preis|umsatz|betrag)\b|(?:^|(?:sales|amount|total|value|net|gross) )[$€£¥]$",
    "stock": r"\b(?:on hand|in stock|inventory|refunded|returned|cancell?ed|bestand)\b",
    "quantity": r"\b(?:demand|units|sold|pieces|pcs|count|anzahl|stück|stk|absatz|qté|qte|qtà"
    r"|quantité|cantidad|unidades|quantità|quantidade|aantal|antal|ilość|количество|数量)\b"
    r"|qty|quantity|menge\b",
    "place": r"\b(?:store|shop|location|branch|outlet|warehouse|site|plant|filiale|magasin"
    r"|tienda)\b",
    "identifier": r"\b(?:receipt|transaction|invoice|ticket|bon|beleg|customer|zip|postcode|till"
    r"|register|terminal|phone|barcode)\b|. (?:id|no|nr|number|num|#|code|key)$"
    r"|^(?:order|line|check|ref|reference|no)$|..(?:nummer|nr)$|^(?:order|sale|row)id$",
    "detail": r"\b(?:status|payment|tender|cash|card|cashier|staff|employee|currency|country"
    r"|channel|email|notes?|comments?|remarks?|run|episode|batch|trial)\b",
}


def name_key(name: str) -> str:
    """What is left of a name without case, spaces, underscores and hyphens."""
    return re.sub(r"[\s_-]", "", unicodedata.normalize("NFKC", tidy(name)).casefold())


def bare_key(name: str) -> str:
    """`name_key` of a name without its unit: "Time (sec)" gives "time"."""
    return name_key(re.sub(r"[(\[].*[)\]]$", "", name))


def words(name: str) -> str:
    """A name's words in lower case, with a space between: "InvoiceNo." gives "invoice no"."""
    parted = re.sub(r"(?<=[a-z])(?=[A-Z])", " ", name)
    return " ".join(re.findall(r"[^\W_]+|[#$€£¥]", parted.casefold()))


def meaning(name: str) -> Meaning | None:
    """What a column of that name holds in the export of a till, a web shop or a ledger."""
    text = words(name)
    return next((kind for kind, pattern in _MEANINGS.items() if re.search(pattern, text)), None)


def listing(names: Sequence[str], most: int = 30) -> str:
    more = f" and {len(names) - most:,} more" if len(names) > most else ""
    return ", ".join(map(quoted, names[:most])) + more

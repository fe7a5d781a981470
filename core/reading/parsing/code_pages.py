"""Guessing the Windows code page of a file that is not Unicode."""

import math
import re
import unicodedata
from itertools import islice

# What Excel saves in, by region. Where several read equally well, the first is taken.
CODE_PAGES = {
    "cp1252": "Western European",
    "cp1250": "Central European",
    "cp1251": "Cyrillic",
    "cp1254": "Turkish",
    "cp1253": "Greek",
    "cp1257": "Baltic",
    "cp1255": "Hebrew",
    "cp1256": "Arabic",
    "cp932": "Japanese",
    "cp949": "Korean",
    "gbk": "Simplified Chinese",
    "cp950": "Traditional Chinese",
    "cp874": "Thai",
}
# A few names are too little text to tell the Latin code pages apart by how often letters come.
# But the wrong one mixes the letters of several languages, so those of each are listed.
_ALPHABETS = {
    "cp1252": ("àâæçéèêëîïôœùûüÿäöß", "áéíñóúüàèìòùçï", "áâãàçéêíóôõú", "åäöæøéü"),
    "cp1250": ("ąćęłńóśźż", "áäčďéěíĺľňóôŕřšťúůýž", "áéíóöőúüű", "ăâîşţ", "čćđšž"),
    "cp1254": ("çğıöşüâîûİ",),
    "cp1257": ("ąčęėįšųūž", "āčēģīķļņšūž"),
}
# The older standard within each East Asian code page has its everyday letters, in two bytes each.
_EVERYDAY = {"cp932": "shift_jis", "cp949": "euc_kr", "gbk": "gb2312", "cp950": "big5"}
_SIGNS = set("€£¥¢°®™©§µ×·´‘’“”„«»–—…•½¼¾²³ºª\xa0")
_NOT_LATIN = re.compile(r"[^\W\d\0-\x7f]{4}|[a-z][³¼¾º£¥][a-z]|\b[^\W\d\0-\x7f²³½¼¾]{2,}\b")
_CELL_END = re.compile(rb'[,;\t"]')
_SAMPLE_LINES = 2000
_MOST_MESS = 0.5  # on charset-normalizer's scale, where clean text has 0


def guess_code_page(content: bytes) -> str | None:
    """The code page in which `content` reads best, or None if it is text in none of them."""
    from charset_normalizer import from_bytes

    # Digits and dates say nothing, and would drown the few names that do.
    lines = islice((line for line in content.splitlines() if not line.isascii()), _SAMPLE_LINES)
    cells = (cell for line in lines for cell in _CELL_END.split(line) if not cell.isascii())
    sample = b" ".join(dict.fromkeys(cells))
    pages = list(CODE_PAGES)
    ranked = []
    for match in from_bytes(sample, cp_isolation=pages, threshold=math.inf, enable_fallback=False):
        for page in set(match.could_be_from_charset) & set(pages):
            place = pages.index(page)
            if _is_one_language(str(match), page):
                ranked.append((-1.0, 0.0, place))
            elif match.chaos < _MOST_MESS:
                ranked.append((match.chaos + _is_odd(str(match), page), -match.coherence, place))
    return next((pages[r[-1]] for r in sorted(ranked) if _decodes(content, pages[r[-1]])), None)


def _is_one_language(text: str, page: str) -> bool:
    letters = {c if c == "İ" else c.lower() for c in set(text) - _SIGNS if not c.isascii()}
    fits = any(letters <= set(alphabet) for alphabet in _ALPHABETS.get(page, ()))
    return fits and not _NOT_LATIN.search(text)


def _is_odd(text: str, page: str) -> bool:
    """Whether `text` has what names hardly do: stray signs, rare letters, or cAsE like this."""
    foreign = "".join(c for c in set(text) - _SIGNS if not c.isascii())
    if page in _EVERYDAY:
        everyday = all(len(c.encode(_EVERYDAY[page], "ignore")) == 2 for c in foreign)
        return not everyday or (page == "cp949" and bool(re.search(r"[^가-힣]", foreign)))
    words = re.findall(r"[^\W\d\0-\x7f]+", text)
    jumbled = any(word[1:] not in (word[1:].lower(), word[1:].upper()) for word in words)
    return jumbled or any(unicodedata.category(c)[0] not in "LM" for c in foreign)


def _decodes(content: bytes, page: str) -> bool:
    try:
        content.decode(page)
    except UnicodeDecodeError:
        return False
    return True

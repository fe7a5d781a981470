"""A user's text, made safe to compare and to show."""

import re
import unicodedata

_HIDDEN = re.compile(r"\x1b\[[0-9;]*[A-Za-z]|[\u200b\u200e\u200f\u202a-\u202e\u2066-\u2069\ufeff]")
_CONTROL = re.compile(r"[\x00-\x1f\x7f-\x9f]")


def tidy(text: str) -> str:
    """`text` on one line, without control characters, and with its accents composed."""
    if text.isascii() and text.isprintable():
        return " ".join(text.split())
    visible = _CONTROL.sub(" ", _HIDDEN.sub("", text))
    return " ".join(unicodedata.normalize("NFC", visible).split())


def with_article(noun: str) -> str:
    """`noun` after "a" or "an"."""
    return f"{'an' if noun[:1].lower() in tuple('aeiou') else 'a'} {noun}"

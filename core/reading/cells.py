"""What the text of one cell means: a gap, a number, a date or a name."""

import re
import unicodedata
from collections.abc import Iterable
from typing import Literal

from ambigym._text import tidy

CellKind = Literal["gap", "number", "date", "text"]

_GAPS = {"", "-", "--", "–", "—", "?", ".", "na", "n/a", "n.a.", "#n/a", "nan", "null", "none"}
_CURRENCY = re.compile(r"\s*(?:(?:US|R)?\$|[€£¥₹₩₽]|USD|EUR|GBP|CHF)\s*")
_MINUS = str.maketrans({"−": "-", "–": "-", "’": "'"})


def _numeral(mark: str, other: str) -> re.Pattern[str]:
    grouped = rf"[1-9]\d{{0,2}}(?:[{other} ']\d{{3}})+|[1-9]\d?(?:,\d\d)+,\d{{3}}"
    bare_mark = r"\.?" if mark == "." else ""
    return re.compile(
        rf"[+-]?(?:(?:\d+|{grouped})(?:[{mark}]\d+|{bare_mark})|[{mark}]\d+)(?:[eE][+-]?\d+)?",
        re.ASCII,
    )


_NUMERALS = {".": _numeral(".", ","), ",": _numeral(",", ".")}
_DIGITS_ONLY = {
    ".": str.maketrans("", "", ", '"),
    ",": str.maketrans(",", ".", ". '"),
}
_WITH_UNIT = re.compile(r"[+-]?\d[\d.,]*\s?[^\W\d][\w/°²³.]{0,7}|[+-]?inf(?:inity)?", re.I)

_MONTHS = (
    "january february march april may june july august september october november december",
    "januar februar märz april mai juni juli august september oktober november dezember",
    "janvier février mars avril mai juin juillet août septembre octobre novembre décembre",
    "enero febrero marzo abril mayo junio julio agosto septiembre octubre noviembre diciembre",
    "gennaio febbraio marzo aprile maggio giugno luglio agosto settembre ottobre novembre dicembre",
    "janeiro fevereiro março abril maio junho julho agosto setembro outubro novembro dezembro",
    "januari februari maart april mei juni juli augustus september oktober november december",
)
_MONTH_NUMBERS = {"mrz": 3, "mrt": 3, "sept": 9, "janv": 1, "févr": 2, "juil": 7} | {
    name: number
    for language in _MONTHS
    for number, full in enumerate(language.split(), 1)
    for name in (full, full[:3])
    if name != "jui"  # June or July
}
_MONTH = rf"(?:{'|'.join(_MONTH_NUMBERS)})\.?"
_CLOCK = r"\d{1,2}:\d\d.*"
YEAR_FIRST = re.compile(
    rf"\d{{4}}(?:-\d\d|/\d\d|[-/.年]\s?\d{{1,2}}[-/.月]\s?\d{{1,2}}日?(?:[T ]\s*{_CLOCK})?)"
)
YEAR_LAST = re.compile(rf"(\d{{1,2}})([-/.])(\d{{1,2}})\2(\d{{4}}|\d\d)((?:,?\s+{_CLOCK})?)")
MONTH_NAMED = re.compile(
    rf"(?:[a-z]{{3,9}},? )?(?:\d{{1,2}}(?:st|nd|rd|th|\.)?[- ]{_MONTH}|{_MONTH}"
    rf"(?: \d{{1,2}}(?:st|nd|rd|th)?)?),?[- ](?:\d{{4}}|\d\d)(?:,?\s+{_CLOCK})?",
    re.I,
)
TIME_OF_DAY = re.compile(_CLOCK)
_DAY = r"\d{4}-\d\d-\d\d|\d\d?[./]\d\d?[./]\d{4}"
DATE_RANGE = re.compile(rf"({_DAY})(?:/| ?[-–] ?| to )(?:{_DAY})")
_ANY_WEEKDAY = (
    r"(?:(?:mon|tue|wed|thu|fri|sat|sun|die|mit|don|fre|sam|son|lun|mer|jeu|ven|dim)[a-z]*"
    r"|mo|di|mi|do|fr|sa|so|ma|wo|vr|za|zo|mardi)\.?"
)
_BESIDE_WEEKDAY = re.compile(
    rf"(?:{_ANY_WEEKDAY},? )?(\d+[-/.]\d+[-/.]\d+(?:,? {_CLOCK})?)"
    rf"(?:,? {_ANY_WEEKDAY}| ?\([^\W\d]+\))?",
    re.I,
)
_SPACED_DATE = re.compile(r"^(\d\d?)\. (\d\d?)\. (\d{4})")
_JOINED_DATE = re.compile(rf"^(\d\d?)({_MONTH})(\d{{4}})(?::(?=\d)| |$)", re.I)
_UNIT_LETTERS = {"q": "quarter", "m": "month", "": "month"}  # Any others stand for a week.
_PERIOD_CODES = [
    re.compile(pattern, re.I)
    for pattern in (
        r"(?P<year>(?:19|20)\d\d)[-_/ ]?(?P<unit>w|wk|week|[kc]w|q|m)[- ]?(?P<number>\d\d?)",
        r"(?P<unit>w|wk|week|[kc]w|q) ?(?P<number>\d\d?)[-_/, ]+(?P<year>(?:19|20)\d\d)",
        r"(?P<unit>)(?P<number>0?[1-9]|1[0-2])[-/](?P<year>(?:19|20)\d\d)",
    )
]
_WEEKDAY = re.compile(r"(?:mon|tues?|wed(?:nes)?|thu(?:rs?)?|fri|sat(?:ur)?|sun)(?:day)?", re.I)
_NUMBERED_PERIOD = re.compile(
    r"(?:day|week|month|quarter|year|period|tag|woche|monat|semaine|semana|wk|[kc]w|[dwmqpt])"
    rf"[ _.-]?\d+|{_MONTH}[ -]\d\d?|\d\d?[ -]{_MONTH}|\d\d?/\d\d?",
    re.I,
)


def quoted(cell: str) -> str:
    """`cell` as a message shows it."""
    return repr(cell if len(cell) <= 40 else cell[:37] + "...")


def is_gap(cell: str) -> bool:
    """Whether `cell` is empty, or says that there is no value."""
    return cell.strip().casefold() in _GAPS


def to_number(cell: str, mark: str) -> float | None:
    """The number in `cell` if its decimal mark is `mark`, or None if it holds none."""
    numeral = _NUMERALS[mark]
    percent = False
    if not numeral.fullmatch(cell):
        # Full-width forms are digits, but NFKC would also turn 10² into 102.
        if any(unicodedata.category(character) == "No" for character in cell):
            return None
        cell = unicodedata.normalize("NFKC", tidy(cell)).translate(_MINUS)
        cell = _CURRENCY.sub("\0", cell, count=1)
        if re.search(r"\d\0\d", cell):
            return None
        cell = cell.replace("\0", "")
        if cell.startswith("(") and cell.endswith(")"):
            cell = "-" + cell[1:-1].strip()
        elif cell.endswith("-"):
            cell = "-" + cell[:-1].strip()
        percent = cell.endswith("%")
        cell = cell.removesuffix("%").strip()
        if not numeral.fullmatch(cell):
            return None
    digits = cell.translate(_DIGITS_ONLY[mark])
    if percent:  # Shifting the exponent keeps 0.7% equal to 0.007 to the last bit.
        mantissa, _, exponent = digits.lower().partition("e")
        digits = f"{mantissa}e{int(exponent[:9] or 0) - 2}"
    return float(digits) if digits.count(".") <= 1 else None


def is_number(cell: str) -> bool:
    """Whether `cell` holds a number, with either decimal mark."""
    return to_number(cell, ".") is not None or to_number(cell, ",") is not None


def find_mark(cells: Iterable[str]) -> tuple[str | None, int | None]:
    """The decimal mark that a cell proves, or else the first that reads two ways, like 1,234."""
    doubtful = None
    for index, cell in enumerate(cells):
        if "." in cell or "," in cell:
            point, comma = to_number(cell, "."), to_number(cell, ",")
            if (point is None) != (comma is None):
                return ("," if point is None else "."), None
            if doubtful is None and point != comma:
                doubtful = index
    return None, doubtful


def kind_of(cell: str) -> CellKind:
    """What `cell` is meant to be. "12 kg" is meant as a number, though it is refused as one."""
    cell = tidy(cell)
    if is_gap(cell):
        return "gap"
    forms = (YEAR_FIRST, YEAR_LAST, MONTH_NAMED, DATE_RANGE, *_PERIOD_CODES)
    date = plain_date(cell)
    if any(form.fullmatch(date) for form in forms):
        return "date"
    return "number" if is_number(cell) or _WITH_UNIT.fullmatch(cell) else "text"


def plain_date(cell: str) -> str:
    """`cell` in a usual form, if it is like "Mon 04/03/2024", "4. 3. 2024" or "04MAR2024"."""
    cell = _JOINED_DATE.sub(r"\1 \2 \3 ", _SPACED_DATE.sub(r"\1.\2.\3", cell)).rstrip()
    return match[1] if (match := _BESIDE_WEEKDAY.fullmatch(cell)) else cell


def is_period_heading(name: str) -> bool:
    """Whether a column's name is a date, a month, or the like of "week 3"."""
    named = month_number(name) is not None or is_weekday(name)
    return named or kind_of(name) == "date" or bool(_NUMBERED_PERIOD.fullmatch(name))


def is_weekday(name: str) -> bool:
    return bool(_WEEKDAY.fullmatch(name))


def month_number(name: str) -> int | None:
    """3 for "March" or "Mar"; None if `name` is no month."""
    return _MONTH_NUMBERS.get(name.strip().casefold().removesuffix("."))


def in_english(date: str) -> str:
    """`date` with its month's name in English: "März 2024" gives "mar 2024"."""
    english = [name[:3] for name in _MONTHS[0].split()]
    return re.sub(
        rf"\b{_MONTH}(?!\w)",
        lambda name: english[(month_number(name[0]) or 0) - 1],
        date,
        flags=re.I,
    )


def time_of_year(label: str) -> float | None:
    """A month's number, and a fraction for the day in "Mar 5" or "5-Mar"; None for other text."""
    match = re.fullmatch(
        r"(?:([0-3]?\d)[- ])?([^\W\d]+\.?)(?:[- ]([0-3]?\d))?", label.strip(), re.I
    )
    if not match or (match[1] and match[3]) or (month := month_number(match[2])) is None:
        return None
    return month + int(match[1] or match[3] or 0) / 40


def period_code(cell: str) -> tuple[str, int, int] | None:
    """("week", 2024, 8) for 2024-W08 and its like; None if `cell` is no such code."""
    for form in _PERIOD_CODES:
        if match := form.fullmatch(cell):
            unit = _UNIT_LETTERS.get(match["unit"].lower(), "week")
            return unit, int(match["year"]), int(match["number"])
    return None


def has_currency(cell: str) -> bool:
    return bool(_CURRENCY.search(cell))

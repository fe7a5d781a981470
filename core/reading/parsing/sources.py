"""From a path or standard input to bytes, and from bytes to text."""

import codecs
import os
import re
import sys
import warnings
from typing import BinaryIO

from ambigym._checks import InputError
from ambigym._files import PathLike
from ambigym.reading import formats
from ambigym.reading.parsing.code_pages import CODE_PAGES, guess_code_page

# UTF-32's little-endian mark begins with UTF-16's, so it comes first.
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8"),
)
_OTHER_FORMATS = {
    b"\xd0\xcf\x11\xe0": "an old or password-protected Excel workbook",
    b"\x1f\x8b": "a gzip archive",
    b"%PDF-": "a PDF",
    b"PAR1": "a Parquet file",
    b"\x93NUMPY": "a NumPy array",
    b"\x89PNG": "a picture",
    b"SQLite format": "a database",
    b"\x80\x04\x95": "a pickle",
    b"\x80\x05\x95": "a pickle",
}
_NAME_ENCODING = (
    "Save the file as UTF-8, or name its encoding: --encoding cp1252 (Western European Windows), "
    "cp1250, cp1251, gbk, cp932, cp949, ..."
)
_MARKUP = re.compile(r'\s*(?:<(?:\?xml|!doctype|html|table)|\[\s*(?:\{|\[\s*[-\d"])|\{\s*")', re.I)


def read_bytes(path: PathLike) -> tuple[str, bytes]:
    """The name by which messages call the input, and its content. `-` is standard input."""
    if os.fspath(path) == "-":
        if sys.stdin is None or sys.stdin.isatty():
            raise InputError("nothing is piped to standard input: give a file, or pipe a table in")
        return "standard input", _limited("standard input", sys.stdin.buffer, 0)
    source = os.fspath(path)
    try:
        with open(path, "rb") as file:
            return source, _limited(source, file, os.fstat(file.fileno()).st_size)
    except OSError as error:
        raise InputError(f"cannot read {source}: {error.strerror}") from None


def _limited(source: str, file: BinaryIO, stated_size: int) -> bytes:
    # A pipe states no size, so the bytes are also counted as they come.
    pieces: list[bytes] = []
    size = 0
    while max(size, stated_size) <= formats.MAX_BYTES:
        if not (piece := file.read(1 << 24)):
            return b"".join(pieces)
        pieces.append(piece)
        size += len(piece)
    raise InputError(
        f"{source} is larger than the limit of {formats.MAX_BYTES // 10**6} MB: split it"
    )


def decode_table(source: str, content: bytes, encoding: str | None) -> str:
    """As `decode`, but a file that is not Unicode is read in the code page that fits it best."""
    if encoding is None and _is_code_page(content) and (encoding := guess_code_page(content)):
        text = decode(source, content, encoding)
        example = re.search(r'[^,;\t"\n]{0,20}[^\0-\x7f][^,;\t"\n]{0,20}', text)
        warnings.warn(
            f"{source} is not UTF-8, and is read as {encoding} ({CODE_PAGES[encoding]}), which "
            f"gives {example and example[0].strip()!r}. If that is wrong, give --encoding",
            stacklevel=2,
        )
        return text
    return decode(source, content, encoding)


def _is_code_page(content: bytes) -> bool:
    """Whether `content` is neither Unicode, nor UTF-8 with a damaged byte, nor binary."""
    if content.isascii() or content.startswith((*_OTHER_FORMATS, *dict(_MARKS))):
        return False
    if re.search(rb"[\0-\x08]", content[:4000]):
        return False
    text = content.decode("utf-8", "surrogateescape")
    damaged = len(text) - len(text.encode("utf-8", "ignore").decode())
    sound = len(text) - len(text.encode("ascii", "ignore")) - damaged
    return damaged > sound


def decode(source: str, content: bytes, encoding: str | None, remedy: str = _NAME_ENCODING) -> str:
    """The text, with every line ending in \\n. Without `encoding` it must be Unicode."""
    for start, what in _OTHER_FORMATS.items():
        if content.startswith(start):
            raise InputError(f"{source} is {what}, which is not read: save it as CSV or .xlsx")
    marked = next((name for mark, name in _MARKS if content.startswith(mark)), None)
    encoding = marked or encoding or _unmarked_encoding(content)
    try:
        text = content.decode(encoding)
    except UnicodeDecodeError as error:
        before = content[: error.start].decode(encoding, "replace")
        line = len(re.findall(r"\r\n?|\n", before)) + 1
        raise InputError(
            f"{source}, line {line}: byte 0x{content[error.start]:02x} is not valid {encoding}. "
            + remedy
        ) from None
    if _MARKUP.match(text):
        raise InputError(f"{source} is JSON, XML or HTML, not a table: save it as CSV or .xlsx")
    text = text.lstrip("\ufeff").removesuffix("\x1a").replace("\0", "")
    return text.replace("\r\n", "\n").replace("\r", "\n")


def _unmarked_encoding(content: bytes) -> str:
    """UTF-16 if every other byte is zero, as it is for digits and delimiters; else UTF-8."""
    even, odd = content[:4000:2], content[1:4000:2]
    if odd.count(0) > len(odd) / 2 > 2 * even.count(0):
        return "utf-16-le"
    if even.count(0) > len(even) / 2 > 2 * odd.count(0):
        return "utf-16-be"
    return "utf-8"

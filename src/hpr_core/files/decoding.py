"""Text in any usual encoding, brought to the one form that the readers see."""

import codecs
import re

# UTF-32 comes first, because its little-endian mark begins with that of UTF-16.
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8"),
)
# Without a mark, a wide encoding shows in which of the first four bytes are zero.
_ZERO_PATTERNS = {"0111": "utf-32-le", "1110": "utf-32-be", "0101": "utf-16-le", "1010": "utf-16-be"}
DASH = "\u2013"
# What word processors and web pages put in place of plain characters.
_LOOKALIKES = (
    (re.compile("[\x85\xa0\u1680\u2000-\u200a\u2028\u2029\u202f\u205f\u3000]"), " "),
    (re.compile("[\u200b\u2060\ufeff]"), ""),
    (re.compile("\u2212"), "-"),
    # An en dash may be part of a name. It is a minus at either end of a word, and after a bare number.
    (re.compile(rf"(?<![^\s+\-<>=:*{DASH}])([0-9.]++[eE]?+)?+{DASH}|{DASH}(?!\S)"), r"\1-"),
)
_DOS_END_OF_FILE = b"\x1a"


def normalised(data: bytes) -> bytes:
    """`data` as UTF-8 with no byte-order mark and no tabs, in which each line ends in a line feed."""
    if _evident_encoding(data) or not data.isascii():
        text = decoded(data)
        for lookalike, plain in _LOOKALIKES:
            text = lookalike.sub(plain, text)
        data = text.encode()
    if b"\0" in data:
        raise ValueError("the file holds zero bytes, so it is binary or damaged, not MPS or LP text")
    if b"\r" in data:
        data = data.replace(b"\r\n", b"\n").replace(b"\r", b"\n")
    data = data.replace(b"\t", b" ").removesuffix(_DOS_END_OF_FILE)
    return data if data.endswith(b"\n") else data + b"\n"


def _evident_encoding(data: bytes) -> str | None:
    for mark, encoding in _MARKS:
        if data.startswith(mark):
            return encoding
    return _ZERO_PATTERNS.get("".join(str(int(byte == 0)) for byte in data[:4]))


def decoded(data: bytes) -> str:
    """Unmarked text that is not UTF-8 is taken as Western European. A wrong guess changes only names."""
    encoding = _evident_encoding(data)
    try:
        return data.decode(encoding or "utf-8")
    except UnicodeDecodeError as error:
        if encoding:
            raise ValueError(f"the {encoding.upper()} text is damaged at byte {error.start:,}") from None
    try:
        return data.decode("cp1252")
    except UnicodeDecodeError:
        return data.decode("latin-1")

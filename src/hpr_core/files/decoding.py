"""Text in any usual encoding, brought to the one form that the readers see."""

import re
from typing import Any

# Valid UTF-8, which is what we write, must never lose to a guess. The least sample leaves nothing to guess.
_WITHOUT_ZEROS: dict[str, Any] = {"cp_isolation": ["utf_8", "cp1252", "latin_1"], "steps": 1, "chunk_size": 1}
_WITH_ZEROS = {"cp_isolation": ["utf_8", *(f"utf_{n}{end}" for n in (16, 32) for end in ("", "_le", "_be"))]}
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
    """Return `data` as UTF-8 with no byte-order mark and no tabs, in which each line ends in a line feed."""
    if b"\0" in data or not data.isascii():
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


def decoded(data: bytes) -> str:
    """Return the text in UTF-8, UTF-16, UTF-32 or a Western European encoding."""
    from charset_normalizer import from_bytes  # Plain ASCII does not wait for it to load.

    found = from_bytes(data, threshold=10.0, **(_WITH_ZEROS if b"\0" in data else _WITHOUT_ZEROS)).best()
    if found is None:
        raise ValueError(
            "the file holds zero bytes, but is no UTF-16 or UTF-32 text, so it is binary or damaged"
        )
    return str(found)

"""The LP format in the spelling that solvers and modelers write and highspy reads correctly."""

import re
from functools import cache

import numpy as np

from hpr_core.files import highs
from hpr_core.files.contents import Contents
from hpr_core.files.lp.syntax import HEADINGS, completed_row_names

_UNNAMED = "HiGHS_R"  # How highspy's names for unnamed rows begin.


@cache
def _plain_file(is_quadratic: bool) -> re.Pattern[bytes]:
    tail = rb"[A-Za-z0-9_.,()#$%&@!?{}|~'\x80-\xff]"
    reserved = "|".join([*HEADINGS.values(), "free|inf|infinity|nan"]).encode()
    numbered_name = rb"[A-Za-z_]++[0-9(]%s*+" % tail  # Spared the slow look at the reserved words.
    name = rb"(?:%s|(?!(?i:%s)(?!%s))[A-Za-z_\x80-\xff]%s*+)" % (numbered_name, reserved, tail, tail)
    label = rb"(?:(?:%s|[0-9]%s*+) *+:)?+" % (name, tail)
    term = rb"(?:%s\s++)?+%s" % (highs.NUMBER, name)
    # Most terms look like this, which matches several times faster. highspy itself refuses 1.2.3.
    usual_terms = rb"(?:[ \n]++[-+] ?+[0-9][0-9.]*+ %s)*+" % numbered_name
    term_or_constant = rb"(?:%s|%s(?=\s))" % (term, highs.NUMBER)
    value = rb"[-+]?+(?:%s|(?i:inf(?:inity)?+))" % highs.NUMBER
    relation = rb"\s++(?:<=|>=|=)\s++"

    def total(part: bytes) -> bytes:
        return rb"\s*+[-+]?+\s*+%s%s(?:\s++[-+]\s*+%s%s)*+" % (part, usual_terms, part, usual_terms)

    def heading(spellings: bytes) -> bytes:
        return rb"\s*+(?<=\n)(?i:%s) *+(?=\n)" % spellings

    if is_quadratic:
        product = rb"%s\s*+(?:\^\s*+2(?=[\s\]])|\*\s*+%s)" % (term, name)
        products = rb"\s*+[-+]?+\s*+%s(?:\s++[-+]\s*+%s)*+" % (product, product)
        term_or_constant = rb"(?:%s|\[%s\s*+\] *+/ *+2(?=\s))" % (term_or_constant, products)
    row = rb"\s++%s(?:%s|(?<=:))%s[-+]?+%s *+(?=\n)" % (label, total(term), relation, highs.NUMBER)
    bound = rb"\s++(?:%s(?: ++(?i:free)| ++(?:<=|>=|=) ++%s)|%s ++<= ++%s(?: ++<= ++%s)?+) *+(?=\n)" % (
        (name, value, value, name, value)
    )
    integers = rb"(?:%s(?:\s++%s)*+)?+" % (heading(b"gen|generals?|integers?"), name)
    parts = (
        rb"\s*+(?i:min(?:imize)?+|max(?:imize)?+)\s++%s(?:%s)?+" % (label, total(term_or_constant)),
        rb"%s(?:%s)*+" % (heading(rb"subject to|s\.t\.|st"), row),
        rb"(?:%s(?:%s)*+)?+" % (heading(b"bounds"), bound),
        integers,
        rb"(?:%s((?:\s++%s)*+)|)" % (heading(b"bin|binary|binaries"), name),
        integers,
        rb"(?:%s)?+%s\s*+" % (heading(b"semi|semi-continuous"), heading(b"end")),
    )
    return re.compile(b"".join(parts))


def read(text: bytes) -> Contents | None:
    """Return the model as highspy reads it, or None if the text is not plain. `text` has no comments."""
    if not highs.is_trusted() or not (found := _plain_file(b"[" in text).fullmatch(text)):
        return None
    if not (contents := highs.read(".lp", text)):
        return None
    lp = contents.lp
    names = lp.row_names or ()
    if len(names) != len(lp.row_lower):
        return None
    if _UNNAMED in "".join(names) and _UNNAMED.encode() not in text:
        names = ["" if name.startswith(_UNNAMED) else name for name in names]
    lp.row_names = completed_row_names(names)
    if binaries := set((found[1] or b"").decode().split()):  # highspy keeps wider bounds from Bounds.
        is_binary = np.array([name in binaries for name in lp.col_names or ()])
        np.maximum(lp.col_lower, 0.0, out=lp.col_lower, where=is_binary)
        np.minimum(lp.col_upper, 1.0, out=lp.col_upper, where=is_binary)
    return contents

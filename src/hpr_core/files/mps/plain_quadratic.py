"""Q from a section with one entry on each line. highspy would add up repeated entries without a word."""

import re
from collections.abc import Sequence

import scipy.sparse as sp

from hpr_core.files.mps.quadratic import Entries

_QUADRATIC_CHUNK = 2**16  # The words stay in the cache.
_MPS_COMMENT = re.compile(rb"^\*.*", re.MULTILINE)


def read(text: bytes, start: int, end: int, names: Sequence[str]) -> sp.csr_array | None:
    """Read a section whose lines are well formed. Return None if the careful reader must name a fault."""
    entries = Entries(text[start : (start := text.index(b"\n", start) + 1)].split()[0].decode())
    number_of = {name.encode(): column for column, name in enumerate(names)}.__getitem__
    try:
        while start < end:
            chunk = text[start : (start := text.index(b"\n", min(start + _QUADRATIC_CHUNK, end - 1)) + 1)]
            words = (_MPS_COMMENT.sub(b"", chunk) if b"*" in chunk else chunk).split()
            entries.rows.fromlist(list(map(number_of, words[::3])))
            entries.columns.fromlist(list(map(number_of, words[1::3])))
            entries.values.fromlist(list(map(float, words[2::3])))
        return entries.matrix(names)
    except (KeyError, ValueError):
        return None

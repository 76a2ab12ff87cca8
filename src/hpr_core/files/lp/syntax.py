"""What the plain and the careful reader of the LP format share."""

import re
from collections.abc import Sequence

from hpr_core.files.spelling import numbered

# The spellings of each heading, to be matched in any letter case. A longer one comes before its prefix.
HEADINGS = {
    "maximize": r"max(?:imi[sz]e|imum)?",
    "minimize": r"min(?:imi[sz]e|imum)?",
    "rows": r"subject\s+to|such\s+that|s\.t\.?|st\.?|lazy\s+constraints",
    "bounds": r"bounds?",
    "general_constraints": r"general\s+constraints?|gencons",
    "integers": r"gen(?:erals?)?|integers?|int",
    "binaries": r"bin(?:ary|aries)?",
    "semi_continuous": r"semi-continuous|semis?",
    "sos": r"sos",
    "piecewise": r"pwlobj",
    "cuts": r"user\s+cuts",
    "end": r"end",
}
_COMMENT = re.compile(rb"\\[^\n]*")


def without_comments(text: bytes) -> bytes:
    """Remove the comments. Most files have them only at the top, so the slow search stops after the last."""
    end = text.find(b"\n", text.rfind(b"\\") + 1)
    return _COMMENT.sub(b"", text[:end]) + memoryview(text)[end:]


def completed_row_names(names: Sequence[str]) -> tuple[str, ...]:
    """Return distinct names. An empty one becomes R and its row's number from 1, and a repeat is numbered."""
    taken = set(names)
    if len(taken) == len(names) and "" not in taken:
        return tuple(names)
    completed, last_suffix = dict[str, None](), dict[str, int]()
    for number, name in enumerate(names, 1):
        if name in completed:
            name = numbered(name, taken, last_suffix)
            taken.add(name)
        elif not name:
            name = f"R{number}"
            while name in taken:
                name += "_"
        completed[name] = None
    return tuple(completed)

"""The fields of an MPS data line: parted by spaces (free MPS) or by position (fixed MPS)."""

import math
import re

from hpr_core.files.contents import not_a_number, quoted

_FIXED_LINE = re.compile(r" (..) (.{8})  (.{8})  (.{12})   (.{8})  (.{12}) {11}.{0,8}")
_FIXED_WIDTH = 72  # Punched cards carried a sequence number after this.
_FORTRAN_EXPONENT = str.maketrans("dD", "ee")


def fixed(line: str, section: str) -> list[str]:
    """Return the fields by position, so that names may hold spaces. A blank column name comes back as ""."""
    if not (found := _FIXED_LINE.fullmatch(line.rstrip().ljust(_FIXED_WIDTH))):
        raise ValueError("the fields are not in the positions of fixed MPS")
    kind, name, *rest = (field.strip() for field in found.groups())
    leading = [kind] if kind else []
    return leading + ([name] if name or section == "COLUMNS" else []) + [field for field in rest if field]


def number(word: str) -> float:
    """Return a number, which may be infinite."""
    try:
        value = float(word)
    except ValueError:
        try:
            value = float(word.translate(_FORTRAN_EXPONENT))
        except ValueError:
            value = math.nan
    if math.isnan(value) or "_" in word:  # Python alone allows 1_000.
        raise ValueError(not_a_number(word))
    return value


def coefficient(word: str) -> float:
    if math.isinf(value := number(word)):
        raise ValueError(f"the coefficient {quoted(word)} is infinite")
    return value

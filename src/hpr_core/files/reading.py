"""From a path to an LP."""

import os
import re
import warnings
from collections.abc import Callable
from pathlib import Path
from typing import BinaryIO

from hpr_core.files import decoding, unpacking
from hpr_core.files.contents import Contents, listed, not_linear
from hpr_core.files.mps import careful as careful_mps
from hpr_core.files.mps import plain as plain_mps
from hpr_core.problem.linear_program import LinearProgram
from hpr_core.text import printable

_FIRST_WORD = re.compile(rb"^ *([^\s*\\][A-Za-z]*)", re.MULTILINE)
_PULP_HEADING = re.compile(rb"\\\* \S*+ \*\\\nM(?:ax|in)imize\n\S")
_MPS_OPENINGS = (b"name", b"rows", b"objsense", b"objsens", b"objname")


def read(path: str | os.PathLike[str], *, relax: bool = False) -> LinearProgram:
    """Read the LP or QP in an MPS, QPS or LP file, with its names. It may be packed with gzip, bzip2 or xz.

    A damaged or ambiguous file raises a `ValueError` that names the cause, and so do quadratic, SOS
    and other constraints that are not linear. Integer columns do too, unless they are all fixed or `relax` is
    true.
    """
    path = Path(os.fsdecode(path))
    return _read(lambda: unpacking.unpacked(path), path, relax)


def read_stream(stream: BinaryIO, name: str, *, relax: bool) -> LinearProgram:
    return _read(lambda: unpacking.unpacked_stream(stream), Path(name), relax)


def _read(load: Callable[[], bytes], path: Path, relax: bool) -> LinearProgram:
    try:
        contents = _contents(decoding.normalised(load()), path)
        if contents.integers and not relax and not _are_fixed(contents):
            raise ValueError(
                not_linear(f"integer columns ({listed(contents.integers)})")
                + "; use HiGHS for such a model, or to solve the relaxation, pass relax=True (--relax on the "
                "command line)"
            )
    except ValueError as error:
        raise ValueError(printable(f"{path}: {error}")) from None
    for doubt in contents.doubts:
        warnings.warn(printable(f"{path}: {doubt}"), stacklevel=3)
    return contents.lp


def _are_fixed(contents: Contents) -> bool:
    """Return whether the bounds hold each integer column at a whole number."""
    lp, integers = contents.lp, set(contents.integers)
    bounds = zip(lp.col_names or (), lp.col_lower.tolist(), lp.col_upper.tolist(), strict=True)
    return all(lower == upper and lower.is_integer() for name, lower, upper in bounds if name in integers)


def _contents(text: bytes, path: Path) -> Contents:
    if _is_mps(text, path):
        return plain_mps.read(text) or careful_mps.read(text)

    from hpr_core.files.lp import careful as careful_lp  # Their patterns take a while to compile.
    from hpr_core.files.lp import doubts
    from hpr_core.files.lp import plain as plain_lp
    from hpr_core.files.lp import syntax as lp_syntax

    found, is_from_pulp = doubts.about_comments(text), _PULP_HEADING.match(text) is not None
    text = lp_syntax.without_comments(text)
    contents = plain_lp.read(text) or careful_lp.read(text, is_from_pulp=is_from_pulp)
    if doubt := doubts.about_dashes(contents.lp, text):
        found, text = [*found, doubt], text.replace(decoding.DASH.encode(), b"-")
        contents = careful_lp.read(text, is_from_pulp=is_from_pulp)
    contents.doubts += found + doubts.about_names(contents.lp, text)
    return contents


def _is_mps(text: bytes, path: Path) -> bool:
    """Return whether the first word is that of MPS. The extension chooses who explains a bad first word."""
    if not (first := _FIRST_WORD.search(text)):
        raise ValueError("the file is empty, or holds only comments")
    word = first[1].lower()
    if word in _MPS_OPENINGS:
        return True
    is_named_so = any(suffix.lower() in (".mps", ".qps") for suffix in path.suffixes)
    return is_named_so and not word.startswith((b"min", b"max"))

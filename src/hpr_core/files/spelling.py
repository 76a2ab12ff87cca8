"""Names and numbers as the writers spell them."""

import math
from collections.abc import Callable, Container, Iterator, Sequence

import scipy.sparse as sp

from hpr_core.files.contents import quoted

LONGEST_NAME = 240  # Bytes of UTF-8. Many readers stop at 255, and a suffix may follow.


def number(value: float) -> str:
    """Return the shortest text that reads back as the same double. Every reader takes 1e+30 for infinite."""
    return repr(math.copysign(1e30, value) if math.isinf(value) else value + 0.0).removesuffix(".0")


def names(
    given: Sequence[str] | None, count: int, kind: str, mend: Callable[[str], str], changes: list[str]
) -> list[str]:
    """Return distinct names for the rows or the columns. `mend` leaves a name alone if it fits."""
    if given is None:
        return [f"{kind[0].upper()}{k}" for k in range(1, count + 1)]
    mended = [_cut(mend(str(name))) for name in given]
    # A name that needs no change goes to its first owner, even if a changed one comes before.
    owners = {new: k for k, new in reversed(list(enumerate(mended))) if new == given[k]}
    changed, last_suffix = [k for k, new in enumerate(mended) if owners.get(new) != k], dict[str, int]()
    for k in changed:
        mended[k] = numbered(mended[k], owners, last_suffix)
        owners[mended[k]] = k
    if changed:
        old, new = quoted(str(given[changed[0]])), quoted(mended[changed[0]])
        more = ", and so on" * (len(changed) > 1)
        changes.append(
            f"the format cannot hold {len(changed):,} of the {kind}s' names: {old} became {new}{more}"
        )
    return mended


def numbered(stem: str, taken: Container[str], last_suffix: dict[str, int]) -> str:
    """Return `stem` if it is free, and else with _2, _3 and so on. `last_suffix` keeps the count."""
    name = stem
    while name in taken:
        last_suffix[stem] = last_suffix.get(stem, 1) + 1
        name = f"{stem}_{last_suffix[stem]}"
    return name


def _cut(name: str) -> str:
    return name.encode()[:LONGEST_NAME].decode(errors="ignore")  # The cut may fall inside a character.


def triangle(Q: sp.csr_array, names: Sequence[str]) -> Iterator[tuple[str, str, float]]:
    """Yield the entries on and above the diagonal, row by row, with their columns' names."""
    for i, name in enumerate(names):
        entries = slice(Q.indptr[i], Q.indptr[i + 1])
        for j, value in zip(Q.indices[entries].tolist(), Q.data[entries].tolist(), strict=True):
            if j >= i:
                yield name, names[j], value


def unused(name: str, taken: Container[str]) -> str:
    while name in taken:
        name += "_"
    return name

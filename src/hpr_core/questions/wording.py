"""A conflict in words."""

from collections.abc import Callable, Sequence

import numpy as np

from hpr_core.arrays import Floats
from hpr_core.problem.linear_program import LinearProgram
from hpr_core.problem.model import bound_of
from hpr_core.text import printable
from hpr_core.verdict.certificates import BACKWARD_ERROR

Namer = Callable[[int], str]
MOST_LINES, MOST_TERMS, WIDEST = 60, 6, 60


def namer(names: Sequence[str] | None, prefix: str) -> Namer:
    return (lambda at: f"{prefix}{at}") if names is None else lambda at: str(names[at])


def leaning(lp: LinearProgram, ray: Floats) -> Floats:
    """How much the ray leans on each column's bound: on the lower one where it is positive."""
    rows = np.flatnonzero(ray)
    A, y = lp.A[rows], ray[rows]
    z = -(A.T @ y)
    counts = np.abs(z) > BACKWARD_ERROR * (abs(A).T @ np.abs(y))
    return np.where(counts & np.isfinite(bound_of(z, lp.col_lower, lp.col_upper)), z, 0.0)


def explanation(lp: LinearProgram, ray: Floats, irreducible: bool, row_name: Namer, col_name: Namer) -> str:
    """The ray proves a violation of 1, so a bound with the weight w must move by 1 / |w| to undo it."""
    z, A, count = leaning(lp, ray), lp.A, np.count_nonzero(ray)

    def row(i: int) -> str:
        entries = slice(A.indptr[i], A.indptr[i + 1])
        terms = _terms(A.data[entries], A.indices[entries], col_name)
        return f"{row_name(i)}: {terms} {_relation(ray[i], lp.row_lower[i], lp.row_upper[i])}"

    def column(j: int) -> str:
        return f"{col_name(j)} {_relation(z[j], lp.col_lower[j], lp.col_upper[j])}"

    lines = ["This row cannot hold:" if count == 1 else f"These {count:,} rows cannot hold together:"]
    lines += _listed(ray, row, "rows")
    if z.any():
        lines += ["under these bounds:", *_listed(z, column, "bounds")]
    lines.append("Loosen any one of them. On the right is the least change that could be enough.")
    if not irreducible:
        lines.append("The search was cut short, so some of these rows may not be needed.")
    return "\n".join(map(printable, lines))


def _listed(weights: Floats, text: Namer, kind: str) -> list[str]:
    """Of too many, the ones that need the least change."""
    places = np.flatnonzero(weights)
    shown = np.sort(places[np.argsort(-np.abs(weights[places]), kind="stable")[:MOST_LINES]]).tolist()
    texts = [text(at) for at in shown]
    width = min(WIDEST, max(map(len, texts)))
    lines = [f"  {own:<{width}}  ({-1 / weights[at]:+.6g})" for at, own in zip(shown, texts, strict=True)]
    return lines + [f"  and {len(places) - len(shown):,} more {kind}"] * (len(places) > len(shown))


def _relation(weight: float, lower: float, upper: float) -> str:
    relation = "=" if lower == upper else ">=" if weight > 0 else "<="
    return f"{relation} {(lower if weight > 0 else upper) + 0.0:.10g}"


def _terms(values: Floats, columns: Sequence[int] | np.ndarray, name: Namer) -> str:
    terms = [
        f"{'-' if value < 0 else '+'} {'' if abs(value) == 1 else f'{abs(value):.6g} '}{name(int(column))}"
        for value, column in zip(values[:MOST_TERMS], columns[:MOST_TERMS], strict=True)
    ]
    more = f" + ... ({len(values):,} terms)" if len(values) > MOST_TERMS else ""
    text = " ".join(terms) or "+ 0"
    return text[0].strip("+") + text[2:] + more

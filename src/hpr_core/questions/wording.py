"""A conflict or a repair in words."""

from collections.abc import Callable, Sequence

import numpy as np

from hpr_core.arrays import Floats
from hpr_core.problem.linear_program import LinearProgram
from hpr_core.problem.model import bound_of
from hpr_core.questions.elastic import Move
from hpr_core.questions.listing import Limit, listed
from hpr_core.termination.certificates import BACKWARD_ERROR
from hpr_core.text import printable

Namer = Callable[[int], str]
MOST_TERMS = 6


def namer(names: Sequence[str] | None, prefix: str) -> Namer:
    return (lambda at: f"{prefix}{at}") if names is None else lambda at: str(names[at])


def bound_weights(lp: LinearProgram, ray: Floats) -> Floats:
    """Return the ray's weight on each column's bound: on the lower one where it is positive."""
    rows = np.flatnonzero(ray)
    A, y = lp.A[rows], ray[rows]
    z = -(A.T @ y)
    counts = np.abs(z) > BACKWARD_ERROR * (abs(A).T @ np.abs(y))
    return np.where(counts & np.isfinite(bound_of(z, lp.col_lower, lp.col_upper)), z, 0.0)


def explanation(lp: LinearProgram, ray: Floats, irreducible: bool, row_name: Namer, col_name: Namer) -> str:
    """Describe a conflict. Its ray proves a violation of 1, so a bound of weight w must move by 1 / |w|."""
    z, wording = bound_weights(lp, ray), _Wording(lp, row_name, col_name)
    rows = [wording.row(i, -1 / ray[i], -abs(ray[i])) for i in np.flatnonzero(ray).tolist()]
    bounds = [wording.bound(j, -1 / z[j], -abs(z[j])) for j in np.flatnonzero(z).tolist()]
    lines = ["This row cannot hold:" if len(rows) == 1 else f"These {len(rows):,} rows cannot hold together:"]
    lines += listed(rows, "rows")
    if bounds:
        lines += ["under these bounds:", *listed(bounds, "bounds")]
    lines.append("Loosen any one of them. On the right is the least change that could be enough.")
    if not irreducible:
        lines.append("The search was cut short, so some of these rows may not be needed.")
    return "\n".join(map(printable, lines))


def instructions(
    lp: LinearProgram, moves: Sequence[Move], cost: float, row_name: Namer, col_name: Namer
) -> str:
    """Describe a repair, with each limit as it now stands and its change."""
    if not moves:
        return "The model is feasible as it is, so its repair costs 0."
    wording = _Wording(lp, row_name, col_name)
    lines = [f"The cheapest repair costs {cost:.8g}, and moves {len(moves):,} limit{'s' * (len(moves) > 1)}:"]
    for kind, plural, limit in (("row", "rows", wording.row), ("column", "bounds", wording.bound)):
        own = [move for move in moves if move.kind == kind]
        limits = [limit(m.number, m.amount if m.side == "upper" else -m.amount, -m.amount) for m in own]
        lines += listed(limits, plural, with_totals=True) if limits else []
    lines.append("On the right is the change to each limit.")
    return "\n".join(map(printable, lines))


class _Wording:
    """A change that is negative is one of the lower limit."""

    def __init__(self, lp: LinearProgram, row_name: Namer, col_name: Namer) -> None:
        self._lp, self._row_name, self._col_name = lp, row_name, col_name

    def row(self, i: int, change: float, rank: float) -> Limit:
        A, name = self._lp.A, self._row_name(i)
        start, end = A.indptr[i : i + 2].tolist()
        relation, value = _relation(change, self._lp.row_lower[i], self._lp.row_upper[i])

        def text() -> str:
            terms = _terms(A.data[start:end], A.indices[start:end], self._col_name)
            return f"{name}: {terms} {relation} {value}"

        return Limit(name, text, change, rank, (relation, end - start))

    def bound(self, j: int, change: float, rank: float) -> Limit:
        name = self._col_name(j)
        relation, value = _relation(change, self._lp.col_lower[j], self._lp.col_upper[j])
        return Limit(name, lambda: f"{name} {relation} {value}", change, rank, relation)


def _relation(change: float, lower: float, upper: float) -> tuple[str, str]:
    relation = "=" if lower == upper else ">=" if change < 0 else "<="
    return relation, f"{(lower if change < 0 else upper) + 0.0:.10g}"


def _terms(values: Floats, columns: Sequence[int] | np.ndarray, name: Namer) -> str:
    terms = [
        f"{'-' if value < 0 else '+'} {'' if abs(value) == 1 else f'{abs(value):.6g} '}{name(int(column))}"
        for value, column in zip(values[:MOST_TERMS], columns[:MOST_TERMS], strict=True)
    ]
    more = f" + ... ({len(values):,} terms)" if len(values) > MOST_TERMS else ""
    text = " ".join(terms) or "+ 0"
    return text[0].strip("+") + text[2:] + more

"""What a worker has HiGHS do. This loads HiGHS, so only `highs_worker.py` imports it."""

from collections.abc import Callable
from typing import Any, NamedTuple

import highspy
import numpy as np

from hpr_core.arrays import Floats, Indices, dot

BASIS_STATUSES = ("lower", "basic", "upper", "free")  # In the order of HiGHS's numbers.
REFINEMENTS = 4
FEW_PIVOTS = 1000  # Any LP is allowed so many.
LEAST_TOLERANCE = 1e-10  # That HiGHS takes.
QUIET = {"output_flag": False, "threads": 1}
OPTIONS = QUIET | {
    "solver": "simplex",
    "simplex_strategy": 0,  # Primal if the basis is feasible, and else dual.
    "simplex_dual_edge_weight_strategy": 1,  # Devex. Steepest edge would start with a solve for each row.
    # The LP comes in units of our choosing, in which no finite number may count as infinite.
    "small_matrix_value": 1e-12,
    "large_matrix_value": np.inf,
    "infinite_bound": np.inf,
    "infinite_cost": np.inf,
}


class LP(NamedTuple):
    """The matrix is by rows. SciPy would double the time that a worker takes to start."""

    c: Floats
    col_lower: Floats
    col_upper: Floats
    row_lower: Floats
    row_upper: Floats
    starts: Indices
    indices: Indices
    values: Floats

    def times(self, x: Floats) -> Any:
        rows = np.arange(len(self.row_lower))
        return np.bincount(np.repeat(rows, np.diff(self.starts)), self.values * x[self.indices], len(rows))

    def transposed_times(self, y: Floats) -> Any:
        return np.bincount(self.indices, self.values * np.repeat(y, np.diff(self.starts)), len(self.c))


def crossover(lp: LP, x: Floats, z: Floats, activity: Floats, y: Floats) -> tuple[Any, ...]:
    """Return a vertex's x and y and the statuses of the rows and the columns, from a complementary point."""
    # HiGHS drops the dual of a row that x leaves off its bound. So the bounds come to x for a while.
    reached = lp.times(x)
    lower = np.where(activity == lp.row_lower, reached, np.minimum(lp.row_lower, reached))
    upper = np.where(activity == lp.row_upper, reached, np.maximum(lp.row_upper, reached))
    highs, start = _loaded(lp._replace(row_lower=lower, row_upper=upper)), highspy.HighsSolution()
    start.col_value, start.col_dual, start.row_value, start.row_dual = (
        v.tolist() for v in (x, z, reached, y)
    )
    start.value_valid = start.dual_valid = True
    if highs.crossover(start) == highspy.HighsStatus.kError:
        raise RuntimeError("HiGHS found no basis")
    highs.changeRowsBounds(len(y), np.arange(len(y), dtype=np.int32), lp.row_lower, lp.row_upper)
    return _pivoted(highs, lp)  # Computes the vertex of that basis, and mends what the start's errors left.


def pivots(lp: LP, rows: Any, columns: Any) -> tuple[Any, ...]:
    """Return the same from a basis, with the errors that HiGHS allows itself at their least."""
    if (highs := _at_basis(lp, rows, columns, LEAST_TOLERANCE)) is None:
        raise RuntimeError("HiGHS refused its own basis")
    return _pivoted(highs, lp)


def afresh(lp: LP, solver: str) -> tuple[Any, ...]:
    """Return the same from nothing, as that solver of HiGHS's finds it with its default options."""
    alone = _loaded(lp, QUIET | {"solver": solver})
    alone.run()
    _require_end(alone)
    highs = _loaded(lp)  # The defaults drop small entries, and may leave no factor to refine with.
    if not (basis := alone.getBasis()).valid or highs.setBasis(basis) == highspy.HighsStatus.kError:
        raise RuntimeError("HiGHS found no basis")
    return _pivoted(highs, lp)


def ranging(lp: LP, rows: Any, columns: Any) -> list[Floats] | None:
    """Return the basis's x and y, and the limits of the costs and the rows' bounds, if it is optimal."""
    # The tolerance is looser than the crossover's, so that rounding cannot force a pivot.
    if (highs := _at_basis(lp, rows, columns, 1e-6)) is None:
        return None
    highs.setOptionValue("simplex_iteration_limit", 1)
    highs.run()
    if highs.getModelStatus() != highspy.HighsModelStatus.kOptimal:
        return None
    x, y, *statuses = _vertex(highs, lp)
    before, after = np.append(rows, columns), np.concatenate(statuses)
    is_fixed = np.append(lp.row_lower, lp.col_lower) == np.append(lp.row_upper, lp.col_upper)
    # HiGHS moves a value to its other bound without counting an iteration.
    if np.where(is_fixed, (before == "basic") != (after == "basic"), before != after).any():
        return None
    status, found = highs.getRanging()
    if status == highspy.HighsStatus.kError:
        raise RuntimeError("HiGHS found no ranges")
    costs = [np.array(record.value_[: len(columns)]) for record in (found.col_cost_dn, found.col_cost_up)]
    return [x, y, *costs, *(np.array(record.value_) for record in (found.row_bound_dn, found.row_bound_up))]


def _loaded(lp: LP, options: dict[str, Any] = OPTIONS) -> Any:
    highs: Any = highspy.Highs()
    for option, value in options.items():
        highs.setOptionValue(option, value)
    sizes, by_rows, minimise = (len(lp.c), len(lp.row_lower), len(lp.values)), 2, 1
    matrix, continuous = (lp.starts[:-1], lp.indices, lp.values), np.zeros(len(lp.c), np.int32)
    if (
        highs.passModel(*sizes, by_rows, minimise, 0.0, *lp[:5], *matrix, continuous)
        == highspy.HighsStatus.kError
    ):
        raise RuntimeError("HiGHS refused the LP")
    return highs


def _at_basis(lp: LP, rows: Any, columns: Any, tolerance: float) -> Any:
    """Return HiGHS at this basis, or None if the statuses are no basis."""
    highs, basis = _loaded(lp), highspy.HighsBasis()
    codes = {name: highspy.HighsBasisStatus(k) for k, name in enumerate(BASIS_STATUSES)}
    basis.row_status, basis.col_status = ([codes[name] for name in side.tolist()] for side in (rows, columns))
    basis.valid, basis.alien = True, False
    for side in ("primal", "dual"):
        highs.setOptionValue(f"{side}_feasibility_tolerance", tolerance)
    return None if highs.setBasis(basis) == highspy.HighsStatus.kError else highs


def _pivoted(highs: Any, lp: LP) -> tuple[Any, ...]:
    """Pivot to an optimal vertex. A basis that needs over m + n pivots is no better a start than none."""
    highs.setOptionValue("simplex_iteration_limit", len(lp.c) + len(lp.row_lower) + FEW_PIVOTS)
    highs.run()
    _require_end(highs)
    return _vertex(highs, lp)


def _require_end(highs: Any) -> None:
    """Raise unless HiGHS has ended. "Unknown" misses its tolerances, but may pass the stopping test."""
    if (status := highs.getModelStatus()).name not in ("kOptimal", "kUnknown"):
        raise RuntimeError(f"HiGHS ended with {highs.modelStatusToString(status)}")


def _vertex(highs: Any, lp: LP) -> tuple[Any, ...]:
    vertex, (status, basic) = highs.getSolution(), highs.getBasicVariables()
    if status == highspy.HighsStatus.kError or not vertex.value_valid:
        raise RuntimeError("HiGHS found no basis")
    basic = np.array(basic)
    x, y, activity = np.array(vertex.col_value), np.array(vertex.row_dual), np.array(vertex.row_value)
    rows = _statuses(activity, y, lp.row_lower, lp.row_upper, -1 - basic[basic < 0])
    columns = _statuses(x, np.array(vertex.col_dual), lp.col_lower, lp.col_upper, basic[basic >= 0])
    is_column, is_tight = basic >= 0, (rows == "lower") | (rows == "upper")
    target = np.where(rows == "lower", lp.row_lower, lp.row_upper)
    x = _refined(
        x,
        lambda x: np.where(is_tight, target - lp.times(x), 0.0),
        lambda miss: np.bincount(basic[is_column], highs.getBasisSolve(miss)[1][is_column], len(lp.c)),
    )
    y = _refined(
        y,
        lambda y: np.where(is_column, (lp.c - lp.transposed_times(y))[np.maximum(basic, 0)], 0.0),
        lambda miss: np.where(rows == "basic", 0.0, highs.getBasisTransposeSolve(miss)[1]),
    )
    return x, y, rows, columns


def _statuses(value: Floats, dual: Floats, lower: Floats, upper: Floats, basic: Indices) -> Any:
    """Return the statuses, where a fixed one follows its dual. HiGHS's own list costs an object for each."""
    is_upper = np.where(lower == upper, dual < 0, upper - value < value - lower)
    statuses = np.where(is_upper, "upper", np.where(np.isinf(lower), "free", "lower"))
    statuses[basic] = "basic"
    return statuses


def _refined(values: Floats, miss_of: Callable[[Floats], Floats], solve: Callable[[Floats], Any]) -> Floats:
    """Refine with HiGHS's basis, from its errors of 1e-7 down to rounding."""
    best, least = values, np.inf
    for _ in range(REFINEMENTS):
        miss = miss_of(values)
        if not 0 < (size := dot(miss, miss) ** 0.5) < least:
            return values if size == 0 else best
        best, least, values = values, size, values + size * solve(miss / size)
    return best

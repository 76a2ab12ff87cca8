"""Checked copies of a checked LP, with some of its data changed or added. They share the rest with it."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import scipy.sparse as sp

from hpr_core.problem import validation
from hpr_core.problem.cone_program import ConeProgram
from hpr_core.problem.limits import check_size
from hpr_core.problem.linear_program import LinearProgram
from hpr_core.text import suggestion

_KINDS = {"row_lower": "row", "row_upper": "row", "col_lower": "column", "col_upper": "column"}


def updated(lp: LinearProgram, changes: Mapping[str, Any]) -> LinearProgram:
    new = _twin(lp)
    for name, value in changes.items():
        if name not in lp.__dataclass_fields__:
            hint = suggestion(name, list(lp.__dataclass_fields__), "it takes")
            raise ValueError(f"update has no argument {name!r}; {hint}")
        if "A" in changes or not (name == "c" or name in _KINDS):
            vars(new).update(changes)
            new._clean(copy=changes)
            return new
        if name == "c":
            new.c = validation.finite_vector(name, value, len(lp.c), "column")
        else:
            setattr(new, name, validation.bound_vector(name, value, len(getattr(lp, name)), _KINDS[name]))
    return new


def with_rows(
    lp: LinearProgram, A: Any, lower: Any, upper: Any, names: Sequence[str] | None
) -> LinearProgram:
    new, rows = _twin(lp), _block(A, (1, -1))
    (m, n), count = lp.A.shape, rows.shape[0]
    if rows.shape[1] != n:
        raise ValueError(f"A has shape {rows.shape}, but the LP has {n} columns")
    check_size("A", m + count, n, lp.A.nnz + rows.nnz)
    new.A = above(lp.A, rows)
    new.row_lower = np.append(lp.row_lower, validation.bound_vector("lower", lower, count, "row"))
    new.row_upper = np.append(lp.row_upper, validation.bound_vector("upper", upper, count, "row"))
    new.row_names = _more_names(lp.row_names, names, m, count, "row")
    return new


def above(A: sp.csr_array, rows: sp.csr_array) -> sp.csr_array:
    """Return A with more rows below it. SciPy's `vstack` takes many times as long on small ones."""
    width: Any = np.int32 if len(A.data) + len(rows.data) < 2**31 else np.int64
    starts: Any = np.concatenate((A.indptr, rows.indptr[1:].astype(width) + len(A.data)), dtype=width)
    indices: Any = np.concatenate((A.indices, rows.indices), dtype=width)
    return sp.csr_array((np.concatenate((A.data, rows.data)), indices, starts), (len(starts) - 1, A.shape[1]))


def with_cone_rows(lp: ConeProgram, A: sp.csr_array | None) -> LinearProgram:
    """Return the LP in which G's rows follow A's, as equations at the tips. `A` may have both already."""
    new, tips = _twin(lp), 0.0 - lp.h
    new.A = above(lp.A, lp.G) if A is None else A
    new.row_lower, new.row_upper = (np.concatenate((bound, tips)) for bound in (lp.row_lower, lp.row_upper))
    return new


def with_columns(
    lp: LinearProgram, c: Any, A: Any, lower: Any, upper: Any, names: Sequence[str] | None
) -> LinearProgram:
    new, columns = _twin(lp), _block(A, (-1, 1))
    (m, n), count = lp.A.shape, columns.shape[1]
    if columns.shape[0] != m:
        raise ValueError(f"A has shape {columns.shape}, but the LP has {m} rows")
    new.c = np.append(lp.c, validation.finite_vector("c", c, count, "column"))
    new.col_lower = np.append(lp.col_lower, validation.bound_vector("lower", lower, count, "column"))
    new.col_upper = np.append(lp.col_upper, validation.bound_vector("upper", upper, count, "column"))
    new.col_names = _more_names(lp.col_names, names, n, count, "column")
    new.A = validation.matrix(sp.hstack([lp.A, columns], "csr"), copy=False)
    if lp.Q is not None:
        new.Q = padded(lp.Q, count, count)
    if isinstance(new, ConeProgram):
        new.G = padded(new.G, 0, count)
    return new


def padded(A: sp.csr_array, rows: int, columns: int) -> sp.csr_array:
    """Return A with so many more empty rows and columns."""
    starts = np.concatenate((A.indptr, A.indptr[-1:].repeat(rows)))
    return sp.csr_array((A.data, A.indices, starts), (A.shape[0] + rows, A.shape[1] + columns))


def unless_same(new: Any, old: Any) -> Any:
    """Return the old matrix, as an object, if the new one equals it."""
    if new is old or new is None or old is None or new.shape != old.shape or len(new.data) != len(old.data):
        return new
    parts = ((new.data, old.data), (new.indices, old.indices), (new.indptr, old.indptr))
    return new if any(a is not b and np.count_nonzero(a != b) for a, b in parts) else old


def _twin(lp: LinearProgram) -> LinearProgram:
    vars(new := object.__new__(type(lp))).update(vars(lp))
    return new


def _block(A: Any, flat_shape: tuple[int, int]) -> sp.csr_array:
    A = A if sp.issparse(A := validation.on_host(A)) else validation.real_array("A", A)
    return validation.matrix(A.reshape(flat_shape) if A.ndim == 1 else A, copy=False)


def _more_names(
    old: Sequence[str] | None, new: Sequence[str] | None, size: int, count: int, kind: str
) -> Sequence[str] | None:
    """Return the names with more appended. Those without one get their number, once any has one."""
    if (new := validation.names("names", new, count, kind)) is None and old is None:
        return None
    return (*(old or map(str, range(size))), *(new or map(str, range(size, size + count))))

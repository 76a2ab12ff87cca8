"""Turn what a caller passes into clean arrays, or say which entry is wrong. Inputs are never changed."""

import math
import sys
from collections.abc import Sequence
from itertools import chain
from typing import Any

import numpy as np
import scipy.sparse as sp

from hpr_core.arrays import Flags, Floats
from hpr_core.problem import scans
from hpr_core.problem.limits import UNCHECKED_SIZE, check_broadcast, check_size
from hpr_core.problem.precision import NOISE
from hpr_core.problem.scans import INFINITE_BOUND

_FLOAT, _INDEX_TYPE = np.dtype(np.float64), np.dtype(np.int32)
DEEPEST_LIST = 4  # More than any argument has dimensions. A list may hold itself.
_COMPRESSED = {sp.csr_array: True, sp.csr_matrix: True, sp.csc_array: False, sp.csc_matrix: False}  # By rows?
PLAIN_NUMBERS = frozenset({float, int, bool, type(None), *np.sctypeDict.values()})


class OneTriangle(ValueError):
    """Q has entries on one side of its diagonal only. Some solvers mirror those, and others halve them."""


def on_host(values: Any) -> Any:
    """Return a NumPy or SciPy copy of a CuPy array or `cupyx` sparse matrix. Anything else is unchanged."""
    return values.get() if _is_on_gpu(values) else values


def _is_on_gpu(values: Any) -> bool:
    """Return whether this is CuPy's data. Whoever holds such has imported CuPy, so this never does."""
    if (cupy := sys.modules.get("cupy")) is None:
        return False
    sparse = sys.modules.get("cupyx.scipy.sparse")
    return isinstance(values, cupy.ndarray) or (sparse is not None and sparse.issparse(values))


def _as_array(values: Any) -> np.ndarray:
    try:
        return np.asarray(values)
    except TypeError:  # CuPy refuses to be converted in passing.
        return np.asarray(_with_items_on_host(values, DEEPEST_LIST))


def _with_items_on_host(values: Any, depth: int) -> Any:
    """Copy a list's items to the host. CuPy's sums and entries are arrays too, so it may hold some."""
    if depth and isinstance(values, list | tuple) and not PLAIN_NUMBERS.issuperset(map(type, values)):
        return [_with_items_on_host(item, depth - 1) for item in values]
    return on_host(values)


def real_array(name: str, values: Any) -> Floats:
    """Return `values` as float64, without a copy where it already is."""
    if isinstance(values, np.ndarray) and values.size > UNCHECKED_SIZE and 0 in values.strides:
        check_broadcast(name, values)
    if type(values) is np.ndarray and values.dtype == _FLOAT:
        return values
    refuse_masked(name, values := on_host(values))
    try:
        array = _as_array(values.toarray() if sp.issparse(values) else values)
        if array.dtype.kind in "biufO":
            return array.astype(np.float64, copy=False)
    except (TypeError, ValueError, OverflowError) as error:
        raise ValueError(f"{name} must be an array of real numbers: {error}") from None
    kind = "complex values" if array.dtype.kind == "c" else f"values of type {array.dtype}"
    raise ValueError(f"{name} must hold real numbers, not {kind}")


def refuse_masked(name: str, values: Any) -> None:
    """Refuse masked entries in a list, since NumPy would pass on the numbers that lie under them."""
    if _holds_mask(values, DEEPEST_LIST):
        raise ValueError(f"{name} has masked entries; fill them in first")


def _holds_mask(values: Any, depth: int) -> bool:
    if not isinstance(values, list | tuple):
        if np.ma.is_masked(values):
            return True
        if getattr(getattr(values, "dtype", None), "kind", None) == "O" and not sp.issparse(values):
            values = np.asarray(values).ravel().tolist()
        elif isinstance(values, str | bytes | range | memoryview) or not isinstance(values, Sequence):
            return False
    if not depth or (kinds := set(map(type, values))) <= PLAIN_NUMBERS:
        return False
    if kinds <= {list, tuple} and PLAIN_NUMBERS.issuperset(map(type, chain.from_iterable(values))):
        return False  # A call for each of many short rows would take longer than their conversion.
    return any(_holds_mask(item, depth - 1) for item in values)


def _vector(name: str, values: Any, size: int, kind: str, copy: bool) -> Floats:
    if _is_plain(values, size):
        return values.copy() if copy else values
    if type(values) is float:
        (vector := np.empty(size)).fill(values)
        return vector
    array = real_array(name, values)
    if array.ndim == 0:
        return np.full(size, array)
    if array.shape not in ((size,), (size, 1), (1, size)):
        raise ValueError(f"{name} has shape {array.shape}, but A has {size} {kind}s")
    return array.flatten()


def _refuse(name: str, vector: Floats, bad: Flags, kind: str, rule: str) -> None:
    if bad.any():
        at = int(bad.argmax())
        value = "NaN" if np.isnan(vector[at]) else vector[at]
        raise ValueError(f"{name}[{at}] is {value} ({kind} {at}); {rule}")


def _is_plain(values: Any, size: int) -> bool:
    """Return whether `values` is laid out as `_vector` would leave it."""
    plain = type(values) is np.ndarray and values.dtype == _FLOAT and values.shape == (size,)
    return plain and values.flags.carray


def finite_vector(name: str, values: Any, size: int, kind: str, *, copy: bool = True) -> Floats:
    """Return a vector with a finite entry for each row or column (`kind`). A scalar broadcasts."""
    vector = _vector(name, values, size, kind, copy)
    if not scans.is_clean(vector, False):
        _refuse(name, vector, ~np.isfinite(vector), kind, "it must be finite")
    return vector


def bound_vector(name: str, values: Any, size: int, kind: str, *, copy: bool = True) -> Floats:
    """Return a vector of bounds, in which 1e20 and beyond have become infinite."""
    vector = _vector(name, values, size, kind, copy)
    if scans.is_clean(vector, True):
        return vector
    _refuse(name, vector, np.isnan(vector), kind, "write a missing bound as inf or -inf")
    vector = vector.copy() if vector is values else vector
    vector[vector >= INFINITE_BOUND] = np.inf
    vector[vector <= -INFINITE_BOUND] = -np.inf
    return vector


def finite_scalar(name: str, value: Any) -> float:
    if type(value) is float and math.isfinite(value):
        return value
    array = real_array(name, value)
    if array.size != 1 or not math.isfinite(array.item()):
        raise ValueError(f"{name} must be one finite number, got {value!r}")
    return float(array.item())


def names(name: str, values: Sequence[str] | None, size: int, kind: str) -> Sequence[str] | None:
    if values is None:
        return None
    if isinstance(values, str) or not hasattr(values, "__len__") or len(values) != size:
        raise ValueError(f"{name} must be a list with a name for each of the {size} {kind}s")
    return values if isinstance(values, tuple) else tuple(map(str, values))


def matrix(A: Any, *, copy: bool, name: str = "A") -> sp.csr_array:
    """Return `A` as float64 CSR with sorted indices and neither duplicates nor stored zeros."""
    if type(A) in _COMPRESSED and (ordinary := _if_ordinary(A, name, copy)) is not None:
        return ordinary
    A = on_host(A)
    if not (is_sparse := sp.issparse(A)):
        A = real_array(name, A)
    if A.ndim != 2:
        raise ValueError(f"{name} must have two dimensions, rows and columns, but its shape is {A.shape}")
    if A.dtype.kind not in "biuf":
        real_array(name, np.zeros(0, A.dtype))
    refuse_too_large(name, A)
    csr = _canonical(A, name, copy=copy) if is_sparse else _compressed(A)
    if not scans.is_clean(csr.data, False):
        at = int(np.isfinite(csr.data).argmin())
        row, column = int(np.searchsorted(csr.indptr, at, side="right")) - 1, csr.indices[at]
        value = "NaN" if np.isnan(csr.data[at]) else csr.data[at]
        raise ValueError(
            f"{name}[{row}, {column}] is {value} (row {row}, column {column}); it must be finite"
        )
    if len(csr.data) < 2**31:
        csr.indices = csr.indices.astype(np.int32, copy=False)
        csr.indptr = csr.indptr.astype(np.int32, copy=False)
    return csr


def _if_ordinary(A: Any, name: str, copy: bool) -> sp.csr_array | None:
    """Return ordinary data as `matrix` would, by kernels alone. None if it needs SciPy's conversions."""
    starts, indices, values, shape, by_rows = A.indptr, A.indices, A.data, A.shape, _COMPRESSED[type(A)]
    if not (
        type(starts) is type(indices) is type(values) is np.ndarray
        and starts.dtype == indices.dtype == _INDEX_TYPE
        and values.dtype == _FLOAT
        and (len(shape), indices.ndim, values.ndim, starts.shape)
        == (2, 1, 1, (shape[0 if by_rows else -1] + 1,))
        and scans.is_canonical(starts, indices, values, shape[by_rows])
    ):
        return None
    check_size(name, shape[0], shape[1], len(values))
    if not by_rows:
        out = _room(shape[0], len(values))
        scans.transpose(starts, indices, values, out)
        starts, indices, values = out
    elif copy:
        starts, indices, values = starts.copy(), indices.copy(), values.copy()
    elif type(A) is sp.csr_array:
        return A
    return sp.csr_array((values, indices, starts), shape)


def _room(rows: int, nonzeros: int) -> tuple[np.ndarray, np.ndarray, Floats]:
    return np.zeros(rows + 1, _INDEX_TYPE), np.empty(nonzeros, _INDEX_TYPE), np.empty(nonzeros)


def refuse_too_large(name: str, A: Any) -> None:
    check_size(name, A.shape[0], A.shape[1], 0)  # Before a count that may take long.
    nonzeros = int(np.count_nonzero(A)) if isinstance(A, np.ndarray) else A.nnz
    check_size(name, A.shape[0], A.shape[1], nonzeros)


def _canonical(A: Any, name: str, *, copy: bool) -> sp.csr_array:
    _check_indices(A, name)
    if A.dtype != np.float64:  # Before duplicates are summed, which could overflow a narrow type.
        A = A.copy().tocoo()
        A.data = A.data.astype(np.float64)
    csr = sp.csr_array(A, copy=copy)
    if not csr.has_canonical_format or np.count_nonzero(csr.data == 0):
        csr = csr if copy else csr.copy()
        csr.sum_duplicates()
        csr.eliminate_zeros()
    return csr


def _compressed(dense: Floats) -> sp.csr_array:
    """Return a dense array as CSR. SciPy's own conversion takes many times as long."""
    if (nonzeros := int(np.count_nonzero(dense))) >= 2**31:
        return sp.csr_array(dense)
    starts, indices, values = out = _room(len(dense), nonzeros)
    scans.compress(dense, out)
    return sp.csr_array((values, indices, starts), dense.shape)


def quadratic(Q: Any, size: int, *, copy: bool) -> sp.csr_array | None:
    """Return the symmetric part of `Q`, which is all that x'Qx sees, as `matrix` leaves it. None for 0."""
    if Q is None:
        return None
    Q = on_host(Q)
    if not sp.issparse(Q):
        Q = real_array("Q", Q)
    if Q.ndim < 2:
        diagonal = finite_vector("Q", Q, size, "column")
        places = diagonal.nonzero()[0].astype(_INDEX_TYPE)
        Q = sp.csr_array(
            (diagonal[places], places, places.searchsorted(np.arange(size + 1)).astype(_INDEX_TYPE)),
            (size, size),
        )
    if Q.shape != (size, size):
        raise ValueError(f"Q has shape {Q.shape}, but A has {size} columns; a diagonal is a flat vector")
    Q = matrix(Q, copy=copy, name="Q")
    if not scans.is_symmetric(Q.indptr, Q.indices, Q.data):
        _refuse_one_triangle(Q)
        Q = matrix(Q / 2 + Q.T.tocsr() / 2, copy=False, name="Q")
    return Q if len(Q.data) else None


def _refuse_one_triangle(Q: sp.csr_array) -> None:
    rows = np.repeat(np.arange(Q.shape[0]), np.diff(Q.indptr))
    above, below, roots = Q.indices > rows, Q.indices < rows, np.sqrt(np.abs(Q.diagonal()))
    if above.any() and below.any():
        return
    if (np.abs(Q.data) > NOISE * roots[rows] * roots[Q.indices])[above | below].any():  # Not mere round-off.
        raise OneTriangle(
            f"Q has entries {'above' if above.any() else 'below'} its diagonal only, which is ambiguous. If "
            "it is one triangle of a symmetric matrix, pass Q + Q.T with the diagonal counted once. If "
            "x @ Q @ x / 2 is meant as it stands, pass (Q + Q.T) / 2"
        )


def _check_indices(A: Any, name: str) -> None:
    """Refuse bad indices. SciPy's conversions trust them, and write out of bounds when they are wrong."""
    if A.format == "coo":
        if not len(A.row) == len(A.col) == len(A.data):
            raise ValueError(
                f"{name} has broken sparse indices: its row, col and data arrays differ in length"
            )
        _check_range(name, A.row, A.shape[0], "row")
        _check_range(name, A.col, A.shape[1], "column")
    elif A.format in ("csr", "csc", "bsr"):
        rows, columns = np.array(A.shape) // A.blocksize if A.format == "bsr" else A.shape
        outer, inner = (columns, rows) if A.format == "csc" else (rows, columns)
        outer_kind, inner_kind = ("column", "row") if A.format == "csc" else ("row", "column")
        starts = A.indptr
        if len(starts) != outer + 1 or starts[0] != 0 or not starts[-1] <= len(A.indices) == len(A.data):
            raise ValueError(
                f"{name} has broken sparse indices: indptr does not fit its shape, indices and data"
            )
        if np.count_nonzero(falls := starts[1:] < starts[:-1]):
            raise ValueError(
                f"{name} has broken sparse indices: indptr falls at {outer_kind} {falls.argmax()}"
            )
        _check_range(name, A.indices[: starts[-1]], inner, inner_kind)
    elif A.format == "lil":
        if any(len(row) != len(values) for row, values in zip(A.rows, A.data, strict=True)):
            raise ValueError(f"{name} has broken sparse indices: its rows and data lists differ in length")
        _check_indices(A.tocsr(), name)


def _check_range(name: str, indices: Any, size: int, kind: str) -> None:
    if len(indices) and not 0 <= indices.min() <= indices.max() < size:
        wrong = indices.min() if indices.min() < 0 else indices.max()
        raise ValueError(f"{name} has broken sparse indices: it names {kind} {wrong}, but has {size} {kind}s")


def column_numbers(name: str, values: Any, size: int) -> list[int]:
    if hasattr(values, "__iter__") and not hasattr(values, "__getitem__"):
        values = list(values)
    refuse_masked(name, values)
    array = _as_array(values)
    if array.ndim != 1 or (array.size and array.dtype.kind not in "iu"):
        raise ValueError(
            f"{name} must be a list of column numbers, got {array.dtype} values of shape {array.shape}"
        )
    if (outside := (array < 0) | (array >= size)).any():
        raise ValueError(f"{name} names column {array[outside][0]}, but the LP has {size} columns")
    return array.tolist()

"""A kernel takes what it declares. Anything else is an exception, and no solve asks for anything else."""

import pickle
import sys
import threading
from dataclasses import replace

import numpy as np
import pytest
import scipy.sparse as sp

from hpr_core import solve, solve_batch
from hpr_core.devices.cpu import products
from hpr_core.factorisation import ordering
from hpr_core.factorisation.graph import Graph
from hpr_core.problem import validation
from hpr_core.runtime import host_matrix, instruction_sets, parallel, simd
from hpr_core.runtime.team import Team
from tests import lps
from tests.oracle import assert_optimal
from tests.runtime.copies import Copy

A = sp.csr_array([[1.0, 2, 0], [0, -3, 4]])


def read_only(array):
    array = array.copy()
    array.flags.writeable = False
    return array


def scattered(array):
    return np.repeat(array, 2)[::2]


def misaligned(array):
    return np.frombuffer(bytearray(b"\0" + array.tobytes()), array.dtype, offset=1)


def row_sums(**changes):
    given = {"starts": A.indptr, "indices": A.indices, "values": A.data, "x": np.ones(3)}
    given |= {"out": np.zeros(2), "sizes": False} | changes
    host_matrix._sum_rows(*given.values())
    return given["out"].tolist()


@pytest.mark.parametrize("form", [read_only, scattered, misaligned, np.ma.array])
@pytest.mark.parametrize("width", [np.int32, np.int64, np.longlong])
def test_an_array_that_is_only_read_may_lie_in_any_way(form, width):
    starts, indices = form(A.indptr.astype(width)), form(A.indices.astype(width))
    assert row_sums(starts=starts, indices=indices, values=form(A.data), sizes=np.True_) == [3, 7]


@pytest.mark.parametrize(
    ("changes", "reason"),
    [
        ({"x": np.ones(3, np.float32)}, "x must be a 1-D array of float64, not 1-D float32"),
        ({"x": np.ones(3, np.dtype(float).newbyteorder())}, "x must be a 1-D array of float64"),
        ({"x": np.ones((3, 1))}, "x must be a 1-D array of float64, not 2-D"),
        ({"x": np.array(1.0)}, "not 0-D"),
        ({"x": [1.0, 1.0, 1.0]}, "not list"),
        ({"x": None}, "not NoneType"),
        ({"starts": A.indptr.astype(np.int64), "indices": A.indices.astype(np.int32)}, "array of int64"),
        ({"out": read_only(np.zeros(2))}, "out is written to"),
        ({"out": scattered(np.zeros(2))}, "out is written to"),
        ({"out": misaligned(np.zeros(2))}, "out is written to"),
        ({"sizes": 1}, "sizes must be bool, not int"),
        ({"more": 1}, "takes 6 arguments, not 7"),
    ],
)
def test_a_wrong_argument_is_named(changes, reason):
    with pytest.raises(TypeError, match=reason):
        row_sums(**changes)


def test_tuples_tables_and_numbers_are_checked():
    vector, numbers, counters = np.zeros((1, 8, 1)), np.zeros(1, np.int32), parallel.new_counters()
    with pytest.raises(TypeError, match="matrix must be a tuple of 8"):
        products.product(counters, counters, (vector,), vector, vector)
    with pytest.raises(TypeError, match=r"matrix\.starts must be a 1-D array of int64"):
        products.product(counters, counters, (vector,) * 8, vector, vector)
    graph, tally = (
        Graph(numbers, numbers, numbers),
        pickle.loads(pickle.dumps(np.zeros(1, ordering.ORDERING_TALLY))),
    )
    assert ordering._find_first(graph, numbers[:0], tally, numbers) == 0  # Its dtype is equal, but another.
    with pytest.raises(TypeError, match="tally must be"):
        ordering._find_first(graph, numbers[:0], np.zeros(1, [("first", "i4")]), numbers)
    for wrong in (1.0, 2**63, None):
        with pytest.raises(TypeError, match="last must be int"):
            host_matrix._add_rows(A.indptr, A.indices, A.data, np.ones(2), np.zeros((3, 1)), 0, wrong)


def test_calls_keep_no_reference():
    x, out = scattered(np.ones(3)), np.zeros(2)
    before = [sys.getrefcount(item) for item in (x, out, x.dtype)]
    for _ in range(100):
        host_matrix._sum_rows(A.indptr, A.indices, A.data, x, out, False)
    assert [sys.getrefcount(item) for item in (x, out, x.dtype)] == before


def test_a_kernel_lets_other_threads_run():
    """This one goes on until Python calls it away."""
    counters = Team(1).counters
    counters[parallel._IS_OPEN] = 1
    (thread := threading.Thread(target=parallel._stand_by, args=(counters, 0))).start()
    thread.join(0.01)
    assert thread.is_alive()
    counters[parallel.RECALLS] = 1
    thread.join()


def test_python_cannot_call_a_primitive():
    with pytest.raises(TypeError, match="Only a kernel can call load"):
        simd.load(np.zeros(8), 0)


def test_variants_values_and_errors(tmp_path):
    module = """
from hpr_core.runtime.kernels import kernel
@kernel
def f(a: bool | None, b: tuple[int, int] | float):
    return a is None
@kernel
def g(pair: tuple[float, float], at: int):
    return pair[at]
"""
    code = (
        "from hpr_core.own import f, g; print(f(None, 1.0), f(False, (1, 2)), g((1, 2.5), 1)); g((1, 2), 5)"
    )
    printed = Copy(tmp_path, own=module).run(code, PYTHONUNBUFFERED="1")
    assert printed.startswith("True False 2.5\n")
    assert printed.endswith("RuntimeError: The kernel hpr_core.own.g raised.")


def with_wide_indices(monkeypatch):
    """As validation leaves a matrix of over 2**31 entries."""
    narrow = validation.matrix

    def wide(*arguments, **keywords):
        matrix = narrow(*arguments, **keywords)
        matrix.indices, matrix.indptr = matrix.indices.astype(np.int64), matrix.indptr.astype(np.int64)
        return matrix

    monkeypatch.setattr(validation, "matrix", wide)


@pytest.mark.parametrize("options", [{}, {"presolve": False}, {"polish": False}], ids=str)
@pytest.mark.parametrize("curve", ["none", "diagonal", "full"])
@pytest.mark.parametrize("form", [read_only, scattered, "wide"])
@pytest.mark.usefixtures("either_first")
def test_the_build_has_every_kernel_that_a_solve_wants(form, curve, options, monkeypatch):
    lp = lps.feasible(3, 12, 16)
    Q = {"none": None, "diagonal": np.ones(16), "full": np.eye(16) + 0.1}[curve]
    lp = replace(lp, Q=Q if Q is None or not lp.maximize else -Q)
    expected = solve(lp)
    if form == "wide":
        with_wide_indices(monkeypatch)
    else:
        for name in ("c", "row_lower", "row_upper", "col_lower", "col_upper"):
            setattr(lp, name, form(getattr(lp, name)))
        for matrix in (lp.A, lp.Q)[: 1 + (Q is not None)]:
            matrix.data, matrix.indices, matrix.indptr = map(
                form, (matrix.data, matrix.indices, matrix.indptr)
            )
    start = (read_only(expected.x), scattered(expected.y))
    results = [solve(lp, **options), solve(lp, warm_start=start, **options)]
    results += solve_batch(lp, c=read_only(np.tile(lp.c, (3, 1))), **options)
    if Q is None:
        results.append(solve(lp, crossover=True, **options))
    for result in results:
        assert_optimal(lp, result, expected.objective)


def test_a_result_that_comes_back_in_read_only_memory_is_a_start():
    """So do Dask, Ray and joblib pass arrays."""
    lp, buffers = lps.feasible(1, 60, 80), []
    text = pickle.dumps((lp, solve(lp)), protocol=5, buffer_callback=buffers.append)
    lp, result = pickle.loads(text, buffers=[bytes(buffer) for buffer in buffers])
    assert not result.x.flags.writeable
    changed = replace(lp, c=lp.c * np.linspace(1, 1.5, len(lp.c)))
    assert_optimal(changed, solve(changed, warm_start=result))


@pytest.mark.skipif(len(instruction_sets.ALL) == 1, reason="This platform has one instruction set.")
def test_the_widest_instruction_set_that_the_cpu_has_is_chosen(monkeypatch):
    def chosen(*present, most=""):
        monkeypatch.setenv("HPRLP_KERNELS", most)
        monkeypatch.setattr(instruction_sets, "_cpu_features", lambda: dict.fromkeys(present, True))
        return instruction_sets.widest().name

    assert {need for s in instruction_sets.ALL for need in s.needs} <= set(instruction_sets._cpu_features())
    avx2 = ("AVX2", "FMA3", "F16C", "POPCNT")
    assert [chosen(), chosen("AVX2"), chosen(*avx2, most="avx512")] == ["baseline", "baseline", "avx2"]
    assert [chosen(*avx2, "AVX512_SKX", most=most) for most in ("", "avx2")] == ["avx512", "avx2"]
    with pytest.raises(ValueError, match="HPRLP_KERNELS must be one of baseline, avx2, avx512"):
        chosen(most="sse")

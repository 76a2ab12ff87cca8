"""Bad input gets an error that names it; odd but valid input just works."""

import copy
import subprocess
import sys
from collections import deque

import numpy as np
import pytest
import scipy.sparse as sp

from hpr_core import LinearProgram, solve, solve_batch, tighten_bounds
from hpr_core.options import from_text
from tests import lps

GOOD = {"c": [3, 5], "A": [[1, 0], [0, 2], [3, 2]], "row_upper": [4, 12, 18], "maximize": True}


def broken(kind, name, values):
    A = kind(np.array(GOOD["A"], float))
    setattr(A, name, np.array(values, dtype=np.int32))
    return A


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"c": [1, np.nan]}, r"c\[1\] is NaN \(column 1\)"),
        ({"c": [np.inf, 1]}, r"c\[0\] is inf"),
        ({"c": [1, 2, 3]}, r"c has shape \(3,\), but A has 2 columns"),
        ({"c": [1j, 1]}, "c must hold real numbers, not complex"),
        ({"c": ["1", "2"]}, "c must hold real numbers"),
        ({"c": np.ma.array([1, 2], mask=[0, 1])}, "c has masked"),
        ({"A": [[1, 0], [0, 2], [3, -np.inf]]}, r"A\[2, 1\] is -inf \(row 2, column 1\)"),
        ({"A": [1, 2]}, "A must have two dimensions"),
        ({"A": [[1, 2], [3]]}, "A must be an array"),
        ({"A": sp.csr_array(np.eye(3, 2) * 1j)}, "A must hold real numbers, not complex"),
        ({"A": broken(sp.csr_array, "indices", [0, 1, 0, 7])}, "broken sparse indices: it names column 7"),
        ({"A": broken(sp.csc_array, "indices", [0, 2, -1, 2])}, "broken sparse indices: it names row -1"),
        ({"A": broken(sp.csr_array, "indptr", [0, 3, 2, 4])}, "indptr falls at row 1"),
        ({"A": broken(sp.csr_array, "indptr", [0, 1, 2, 9])}, "indptr does not fit"),
        ({"A": broken(sp.coo_array, "row", [0, 1, 2, 3])}, "it names row 3"),
        ({"A": sp.coo_array((3 * 10**9, 2))}, "the limit is 2,000,000,000 rows"),
        ({"row_upper": [1, np.nan, 3]}, r"row_upper\[1\] is NaN \(row 1\)"),
        ({"col_upper": [None, 1]}, r"col_upper\[0\] is NaN .*write a missing bound as inf"),
        ({"offset": np.nan}, "offset must be one finite number"),
        ({"maximize": "no"}, "maximize must be True or False"),
        ({"col_names": ["a"]}, "col_names must be a list with a name for each of the 2 columns"),
    ],
)
def test_bad_data_is_named(change, message):
    with pytest.raises(ValueError, match=message):
        LinearProgram(**GOOD | change)


def test_an_lp_that_cannot_fit_in_memory_is_refused(monkeypatch):
    monkeypatch.setattr("hpr_core.problem.limits.host_memory", lambda: 2.0**33)
    with pytest.raises(ValueError, match="GiB of memory"):
        LinearProgram(0.0, sp.coo_array((10**9, 10**9)))


def test_a_q_that_cannot_fit_in_memory_is_named(monkeypatch):
    monkeypatch.setattr("hpr_core.problem.limits.host_memory", lambda: 2.0**26)
    with pytest.raises(ValueError, match=r"^Q has 1,500 rows, 1,500 columns and 2,250,000 nonzeros"):
        LinearProgram(1, np.ones((1, 1500)), Q=np.ones((1500, 1500)))


HIDDEN = np.ma.array([1.0, 2.0], mask=[0, 1])


@pytest.mark.parametrize(
    ("name", "values"),
    [
        ("A", [[1, 0], HIDDEN, [3, 2]]),
        ("A", ((1, 0), (0, np.ma.masked), (3, 2))),
        ("A", deque([HIDDEN] * 3)),
        ("Q", [HIDDEN, HIDDEN]),
        ("c", [HIDDEN]),
        ("c", list(HIDDEN)),
        ("col_upper", np.array([1, np.ma.masked], object)),
        ("row_upper", [4, np.ma.array(12, mask=True), 18]),
        ("offset", [np.ma.masked]),
    ],
)
def test_masks_are_found_inside_lists(name, values):
    with pytest.raises(ValueError, match=f"^{name} has masked entries"):
        LinearProgram(**GOOD | {name: values})


def test_masks_are_found_in_the_other_arguments():
    lp = LinearProgram(**GOOD)
    with pytest.raises(ValueError, match=r"^c has masked"):
        solve_batch(lp, c=[HIDDEN, HIDDEN])
    with pytest.raises(ValueError, match=r"^warm_start x has masked"):
        solve(lp, warm_start=(list(HIDDEN), None))
    with pytest.raises(ValueError, match=r"^columns has masked"):
        tighten_bounds(lp, columns=np.ma.array([0, 1], mask=[0, 1]))


def test_masked_rows_that_hide_nothing_are_taken():
    rows = [np.ma.array(row, mask=False) for row in GOOD["A"]]
    assert LinearProgram(**GOOD | {"A": rows}).A.toarray().tolist() == GOOD["A"]


def test_data_spoiled_after_construction_is_caught():
    lp = lps.textbook()
    lp.A.data[1] = np.nan
    with pytest.raises(ValueError, match=r"A\[1, 1\] is NaN"):
        solve(lp)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"tolerence": 1}, "unknown option 'tolerence'; did you mean 'tolerance'"),
        ({"zzz": 1}, "the options are tolerance"),
        ({"tolerance": 0}, "tolerance must be"),
        ({"tolerance": "1e-4"}, "tolerance must be"),
        ({"time_limit": float("nan")}, "time_limit must be"),
        ({"max_iterations": 2.5}, "max_iterations must be"),
        ({"threads": 0}, "threads must be"),
        ({"device": "gpu"}, "device must be"),
        ({"presolve": "off"}, "presolve must be"),
        ({"callback": 3}, "callback must be"),
        ({"method": "simplex"}, "method must be one of"),
        ({"reflection": 0.5}, "reflection belongs to method='cupdlpx'"),
        ({"method": "cupdlpx", "reflection": 2}, "reflection must be"),
        ({"method": "hpr-direct", "device": "cuda"}, "CPU only"),
        ({"warm_start": "yes"}, "warm_start must be a result or a pair"),
        ({"warm_start": [2, 6]}, "warm_start must be a pair of vectors"),
        ({"warm_start": ([1, 2, 3], None)}, "warm_start x has shape"),
        ({"warm_start": (None, [0, np.nan, 0])}, r"warm_start y\[1\] is NaN \(row 1\)"),
    ],
)
def test_bad_options_are_named(options, message):
    with pytest.raises(ValueError, match=message):
        solve(lps.textbook(), **options)


def test_options_given_as_text_are_converted():
    given = {"tolerance": "1e-4", "presolve": "Off", "device": "cpu", "threads": "x"}
    assert from_text(given) == {"tolerance": 1e-4, "presolve": False, "device": "cpu", "threads": "x"}


def read_only(array):
    array.flags.writeable = False
    return array


@pytest.mark.parametrize(
    "A",
    [
        sp.csr_matrix(
            ([1, 0, 1, 1, 2, 3], [0, 1, 1, 1, 1, 0], [0, 2, 4, 6])
        ),  # A zero, a duplicate, unsorted.
        sp.csr_array((np.array([1.0, 0, 1, 1, 2, 3]), np.array([0, 1, 1, 1, 1, 0]), np.array([0, 2, 4, 6]))),
        sp.coo_array(
            (np.int8([1, 100, 100, -99, -99, 3, 2]), ([0, 1, 1, 1, 1, 2, 2], [0, 1, 1, 1, 1, 0, 1]))
        ),
        read_only(np.asfortranarray(GOOD["A"], dtype=np.float32)),
        *(sp.csr_array(GOOD["A"]).asformat(name) for name in ("csc", "lil", "dok", "dia", "bsr")),
    ],
)
def test_any_matrix_works_and_stays_untouched(A):
    c, upper, before = read_only(np.float32([3, 5])), np.array([4, 12, 18.0]), copy.deepcopy(A)
    bound, start = np.full(2, 1e30), (np.array([-1.0, 99]), np.ones(3))
    assert (
        solve(
            LinearProgram(c, A, row_upper=upper, col_upper=bound, maximize=True), warm_start=start
        ).objective
        == 36
    )
    assert (bound.tolist(), start[0].tolist(), start[1].tolist()) == ([1e30, 1e30], [-1, 99], [1, 1, 1])
    if sp.issparse(A) and A.format in ("csr", "coo"):
        assert A.data.tolist() == before.data.tolist()


def test_a_scipy_that_keeps_its_shape_elsewhere_still_works():
    script = """if True:
        import scipy.sparse as sp
        sp.csr_array._shape = property(lambda A: vars(A)["form"], lambda A, form: vars(A).update(form=form))
        import hpr_core
        lp = hpr_core.LinearProgram([3, 5], [[1, 0], [0, 2], [3, 2]], row_upper=[4, 12, 18], maximize=True)
        print(lp.A.shape, hpr_core.solve(lp).objective)
    """
    done = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True)
    assert done.stdout == "(3, 2) 36.0\n", done.stderr


def test_edits_in_place_are_cleaned_for_the_solve_alone():
    lp = LinearProgram(**GOOD)
    assert solve(lp).objective == 36 and lp.A.has_canonical_format
    lp.A.indices[2:], lp.A.data[2:] = [1, 0], [2, 3]
    lp.A.data[0], lp.col_upper[0] = 0, 1e30
    assert solve(lp).objective == 36
    assert (lp.A.indices.tolist(), lp.A.data.tolist()) == ([0, 1, 1, 0], [0, 2, 2, 3])
    assert lp.col_upper[0] == 1e30


@pytest.mark.parametrize("stage", ["problem.validation.finite_vector", "solving.driver.solve"])
def test_running_out_of_memory_is_a_clear_refusal(stage, monkeypatch):
    lp = lps.textbook()
    monkeypatch.setattr(f"hpr_core.{stage}", lambda *_, **__: np.empty(2**58))
    with pytest.raises(ValueError, match="the LP is too large") as caught:
        solve(lp) if "solving" in stage else lps.textbook()
    assert isinstance(caught.value, MemoryError)


@pytest.mark.parametrize(("triangle", "side"), [(np.triu, "above"), (np.tril, "below")])
def test_one_triangle_of_q_is_ambiguous_unless_it_is_round_off(triangle, side):
    with pytest.raises(ValueError, match=f"{side} its diagonal only.*Q \\+ Q.T"):
        LinearProgram(0, [[1, 1]], Q=triangle([[4, 1], [1, 2]]))
    assert LinearProgram(0, [[1, 1]], Q=triangle([[4, 1e-17], [1e-17, 2]])).Q.diagonal().tolist() == [4, 2]


@pytest.mark.timeout(60)
@pytest.mark.parametrize("entry", [1.0, 0.0, 1])
@pytest.mark.parametrize("shape", [(10**6, 10**6), (3, 10**12)])
def test_a_huge_broadcast_array_is_refused_without_being_read(entry, shape):
    with pytest.raises(ValueError, match=r"the limit is|GiB of memory"):
        LinearProgram(0.0, np.broadcast_to(entry, shape))

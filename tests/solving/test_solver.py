"""A `Solver` gives what a fresh solve gives, keeps what it can, and survives what it refuses."""

import copy
import gc
import pickle
import tracemalloc
from collections import Counter
from dataclasses import replace

import numpy as np
import pytest
import scipy.sparse as sp

from benchmarks.families import dispatch
from hpr_core import LinearProgram, Solver, Status, solve
from hpr_core.factorisation.analysis import Analysis
from hpr_core.factorisation.factor import Factor
from hpr_core.solving import attempts, context
from tests import lps, qps
from tests.oracle import assert_infeasible, assert_optimal, assert_unbounded
from tests.solving import test_resolves as edits

NAMES = ("c", "A", "Q", "row_lower", "row_upper", "col_lower", "col_upper")
REFUSED = [
    (lambda s: s.update(c=np.nan), r"c\[0\] is NaN"),
    (lambda s: s.update(c=0.0, row_upper=[1.0]), "row_upper has shape"),
    (lambda s: s.update(A=np.ones((2, 2))), "has shape"),
    (lambda s: s.update(c=0.0, Q=np.full(len(s.lp.c), 1.0 if s.lp.maximize else -1.0)), "must be con"),
    (lambda s: s.update(row_uper=1.0), "did you mean 'row_upper'"),
    (lambda s: s.update(maximize=2), "maximize must be"),
    (lambda s: s.add_rows([1.0]), "the LP has .* columns"),
    (lambda s: s.add_rows(np.ones(len(s.lp.c)), upper=[1, 2]), "upper has shape"),
    (lambda s: s.add_columns(np.inf, np.ones(s.lp.A.shape[0])), r"c\[0\] is inf"),
    (lambda s: s.solve(tolerence=1), "did you mean"),
]


def arrays(lp):
    values = (getattr(lp, name) for name in NAMES)
    return [(value.toarray() if sp.issparse(value) else np.array(value)).tolist() for value in values]


def apply(solver, edit, old, new):
    if edit in (edits.cut, edits.contradiction):
        solver.add_rows(new.A[[-1]], upper=new.row_upper[-1])
    elif edit is edits.column:
        solver.add_columns(new.c[-1], new.A[:, [-1]].toarray().ravel())
    else:
        pairs = zip(NAMES, arrays(old), arrays(new), strict=True)
        solver.update(**{name: getattr(new, name) for name, before, after in pairs if before != after})


@pytest.mark.usefixtures("either_first")
@pytest.mark.parametrize("seed", lps.SEEDS[::6])
@pytest.mark.parametrize("kind", [None, qps.diagonal, qps.singular])
def test_each_of_many_updates(kind, seed):
    rng, seen, results = np.random.default_rng(seed), Counter(), []
    lp = lps.degenerate(seed) if kind is None else qps.feasible(kind, seed)[0]
    optimum = (solver := Solver(lp)).solve()
    while seen.total() < edits.EDITS or len(seen) < 3:
        refusal, reason = REFUSED[rng.integers(len(REFUSED))]
        with pytest.raises(ValueError, match=reason):
            refusal(solver)
        edit = edits.any_edit(rng, seen.total())
        apply(solver, edit, lp, edited := edit(lp, rng, optimum.x))
        assert arrays(solver.lp) == arrays(edited)
        if np.abs((fresh := solve(edited)).x).max() > 1e6 and fresh.status is not Status.UNBOUNDED:
            solver.update(
                **{name: getattr(lp, name) for name in NAMES}
            )  # Or the edits would run off for ever.
            continue
        again = solver.solve()
        seen[fresh.status] += 1
        results.append((again, copy.deepcopy((again.x, again.y, again.z))))
        if fresh.status is Status.OPTIMAL:
            assert_optimal(edited, again, fresh.objective)
            lp, optimum = edited, again
        else:
            {Status.INFEASIBLE: assert_infeasible, Status.UNBOUNDED: assert_unbounded}[fresh.status](
                edited, again
            )
            solver.update(**{name: getattr(lp, name) for name in NAMES})
        assert seen.total() < 20 * edits.EDITS, seen
    for result, copies in results:
        assert all(map(np.array_equal, (result.x, result.y, result.z), copies))


def counting(monkeypatch):
    made = Counter()
    for owner, name in (
        (Analysis, "__init__"),
        (Factor, "__init__"),
        (context, "convexity"),
        (attempts, "presolve"),
    ):
        function, key = getattr(owner, name), getattr(owner, "__qualname__", name)
        monkeypatch.setattr(owner, name, lambda *given, f=function, key=key: made.update([key]) or f(*given))
    return made


@pytest.mark.parametrize(
    "make", [lambda: qps.feasible(qps.dense, 0, degenerate=0.0)[0], lambda: dispatch(20_000)]
)
def test_while_the_face_holds_nothing_is_made_again(make, monkeypatch):
    (solver := Solver(lp := make(), vertex=False)).solve()
    solver.solve()
    made = counting(monkeypatch)
    solver.update(c=lp.c * (1 + 1e-7), A=lp.A.copy(), Q=lp.Q)
    again = solver.solve()
    assert (again._route, again.polish_steps, made) == (("active set",), 1, {})
    assert_optimal(solver.lp, again, solve(solver.lp).objective)


def test_new_entries_keep_the_analysis(monkeypatch):
    (solver := Solver(lp := lps.feasible(0), presolve=False, vertex=False)).solve()
    made = counting(monkeypatch)
    solver.update(A=lp.A * 1.001)
    assert (solver.solve()._route[0], made) == ("active set", {"Factor": 1})


def test_it_shares_no_array_with_its_user():
    lp, upper = lps.textbook(), np.array([4.0, 12, 19])
    solver = Solver(lp)
    lp.c[:], lp.A.data[:], solver.lp.c[:] = 0, 7, 0
    solver.update(row_upper=upper)
    upper[:] = 0
    (first := solver.solve()).x[:] = np.nan
    assert (first.objective, solver.solve().objective) == (37, 37)


def test_options_hold_for_all_solves_or_for_one():
    solver = Solver(lps.feasible(0), polish=False)
    assert solver.solve(max_iterations=1).status is Status.ITERATION_LIMIT
    assert solver.solve()._route == ("first-order",)
    assert solver.solve(polish=True, warm_start=None, threads=1)._route[0] == "barrier"
    with pytest.raises(ValueError, match="needs a linear objective"):
        Solver(lps.textbook(), crossover=True).update(Q=[-1, -1])


def test_the_sense_the_names_and_the_shape_may_change():
    solver = Solver(LinearProgram([1, 2], [[1, 1]], 1, 3))
    solver.update(maximize=True, offset=1)
    assert solver.solve().objective == 7
    solver.add_rows([[0, 1]], upper=2, names=["cap"])
    solver.add_columns([5], [[1], [0]], upper=0.5)
    assert (solver.solve().objective, solver.lp.row_names) == (8, ("0", "cap"))
    solver.update(c=[1], A=[[1]], row_lower=0, row_upper=4, col_lower=0, col_upper=9, row_names=None)
    assert solver.solve().objective == 5


@pytest.mark.parametrize("duplicate", [copy.deepcopy, lambda solver: pickle.loads(pickle.dumps(solver))])
def test_a_copy_goes_its_own_way(duplicate):
    (solver := Solver(lps.textbook())).solve()
    (twin := duplicate(solver)).update(row_upper=[4, 12, 19])
    assert (twin.solve().objective, solver.solve().objective) == (37, 36)


def test_memory_does_not_grow():
    rng, lp = np.random.default_rng(0), qps.feasible(qps.diagonal, 0)[0]
    solver, sizes = Solver(lp), []
    tracemalloc.start()
    for _ in range(3):
        for _ in range(100):
            solver.update(c=lp.c + rng.normal(size=len(lp.c)) * rng.choice([1e-6, 0.1]))
            solver.solve()
        gc.collect()
        sizes.append(tracemalloc.get_traced_memory()[0])
    tracemalloc.stop()
    assert sizes[2] < sizes[1] + 20_000
    assert_optimal(replace(lp, c=solver.lp.c), solver.solve(), solve(solver.lp).objective)


@pytest.mark.parametrize("presolve", [True, False])
@pytest.mark.parametrize("sign", [1, -1])
def test_a_plant_of_size_zero_is_priced_at_what_its_first_unit_would_save(presolve, sign):
    """Two plants ship to three shops. Any larger dual is optimal too, but makes a weak Benders cut."""
    freight = np.array([[1.0, 2, 4], [6, 5, 5]])
    A = np.vstack([np.kron(np.eye(2), np.ones(3)), np.kron(np.ones(2), np.eye(3))])
    lower, upper = [-np.inf] * 2 + [1, 2, 3], [0, 10] + [np.inf] * 3
    solver = Solver(
        LinearProgram(sign * freight.ravel(), A, lower, upper, maximize=sign < 0), presolve=presolve
    )
    assert sign * solver.solve().y == pytest.approx([-5, 0, 6, 5, 5])
    freight[1] = 3, 3, 5
    solver.update(c=sign * freight.ravel())
    assert sign * solver.solve().y == pytest.approx([-2, 0, 3, 3, 5])


@pytest.mark.parametrize(
    "meddle",
    [
        lambda solver: solver.add_rows(np.ones((5000, 2)), upper=7),
        lambda solver: solver.add_columns([1], np.ones(3)),
        lambda solver: solver.update(c=[1, 1]),
        lambda solver: solver.solve(),
    ],
)
def test_a_running_solver_takes_no_change_and_no_second_solve(meddle):
    solver = Solver(lps.textbook())
    with pytest.raises(ValueError, match="in the middle of a solve"):
        solver.solve(callback=lambda _: meddle(solver))
    assert solver.solve().objective == 36


@pytest.mark.parametrize("sizes", [(2, 2), (3, 3)])
def test_a_start_of_the_wrong_length_reaches_no_kernel(sizes):
    solver = Solver(lps.textbook())
    solver._start.x, solver._start.y = map(np.ones, sizes)
    with pytest.raises(ValueError, match="entries where the problem needs"):
        solver.solve()

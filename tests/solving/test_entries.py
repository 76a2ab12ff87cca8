"""Each entry of the plan earns its place: without it, a model fails or takes twice the work."""

import platform
from dataclasses import replace
from functools import partial

import numpy as np
import pytest
import scipy.sparse as sp

from benchmarks import families
from benchmarks.counting import counted
from hpr_core import LinearProgram, Solver, Status, solve
from hpr_core.solving import plan
from tests import disguises, lps, qps, ties
from tests.lps import INF
from tests.oracle import highs, highs_point, residuals
from tests.solving.test_own_answers import plan as production_plan
from tests.termination.test_planted import planted
from tests.termination.test_rounding import short_sales


def ends(status, lp, **options):
    return solve(lp, **options).status is status


optimal = partial(ends, Status.OPTIMAL)


def disguised(disguise, seed):
    lp = lps.feasible(seed)
    return disguise(lp, solve(lp), np.random.default_rng(seed))


def small_resolves(seed):
    (solver := Solver(lp := lps.feasible(seed, 60, 90), vertex=False)).solve()
    for k in range(100):
        solver.update(c=lp.c * (1 + 1e-7 * k))
        result = solver.solve()
    return result.status is Status.OPTIMAL


def in_slices(seed):
    """A service that gives each call a few barrier steps."""
    lp, result = lps.feasible(seed, 200, 300), None
    for _ in range(6):
        calls = iter(range(100))
        result = solve(lp, warm_start=result, callback=lambda _, calls=calls: next(calls) >= 1, vertex=False)
    return result.status is Status.OPTIMAL


def impossible_demand(seed):
    lp = families.dispatch(20_000, seed)
    row = sp.csr_array(([1.0], ([0], [np.isfinite(lp.col_upper).argmax()])), (1, len(lp.c)))
    return ends(Status.INFEASIBLE, disguises.with_rows(lp, row, 1e5, INF))


def as_the_supply_changes(seed):
    """Each solve starts from the answer with the other supply, beside a huge sum of cash."""
    ample = planted((4, 51, 55, 12)[seed], "cash", -0.2)[0]
    scarce = replace(ample, row_upper=ample.row_upper * np.where(np.isinf(ample.row_lower), 0.9999 / 1.2, 1))
    before, lp = (ample, scarce) if seed else (scarce, ample)
    return ends(solve(lp).status, lp, warm_start=solve(before), presolve=False, polish=False)


def cycle_of_flows(seed):
    b = [0.1 + 0.2 - 0.3, 0, 0]
    return optimal(LinearProgram([1, 2, 3], [[1, 0, -1], [-1, 1, 0], [0, -1, 1]], b, b))


def fixed_at_an_earlier_answer(seed):
    x = solve(lp := lps.feasible(seed, 40, 60), polish=False, vertex=False).x
    return optimal(replace(lp, col_lower=x, col_upper=x))


def exact_answer(seed):
    lp = families.set_cover(50_000, seed)
    return max(residuals(lp, solve(lp, vertex=False))) < 1e-12


def small_plan_beside_a_large_one(seed):
    qp, lp, n = planted(20 * seed, "both", -0.2, is_quadratic=True)
    x = highs_point(lp)[0][:n]
    return abs(solve(qp).x[:n] - x).max() < 1e-6 * x.max()


def own_vertex(seed):
    result = solve(ties.assignment(seed))
    return result.is_vertex and "crossover" not in result._route


def benders_cut(seed):
    """A plant of size 0 has optimal duals of any size, and only the least makes a strong cut."""
    A = np.vstack([np.kron(np.eye(2), np.ones(3)), np.kron(np.ones(2), np.eye(3))])
    lp = LinearProgram([1, 2, 4, 6, 5, 5], A, [-INF] * 2 + [1, 2, 3], [0, 10] + [INF] * 3)
    return solve(lp, presolve=False).y[0] == pytest.approx(-5)


def whole_shipments(seed):
    x = solve(ties.transport(seed, 20, 30)).x
    return (x == x.round()).all()


def objective_as_a_constraint(seed):
    lp = production_plan(seed)[0]
    return solve(lp, polish=False, vertex=False).objective >= highs(lp) * (1 - 1e-11)


# For each entry, a function that takes a seed and says whether its model came out right.
MODELS = {
    "attempts": {
        "before presolve": small_resolves,
        "simplified": lambda seed: optimal(disguised(disguises.nearly_round_off_entries, seed)),
        "presolved": lambda seed: optimal(ties.symmetric(seed, 100), vertex=False),
        "denoised": lambda seed: optimal(disguised(disguises.round_off_entries, seed), presolve=False),
        "original": lambda seed: optimal(lps.feasible(seed), presolve=False),
    },
    "stages": {
        "presolve's ray": impossible_demand,
        "checkpoint": in_slices,
        "active set": small_resolves,
        "barrier first": lambda seed: optimal(lps.feasible(seed)),
        "barrier handover": lambda seed: optimal(families.investment(40_000, seed)),
        "first-order": lambda seed: optimal(lps.feasible(seed), polish=False),
    },
    "rescues": {
        "iterative refinement": lambda seed: optimal(planted(seed, "dear plan", -0.2)[0], polish=False),
        "cold restart": as_the_supply_changes,
        "round-off as zero": cycle_of_flows,
        "recession LP": lambda seed: ends(
            Status.UNBOUNDED, qps.weighted(seed, 1e4, has_ray=True)[0], polish=False
        ),
        "least violation": fixed_at_an_earlier_answer,
        "feasibility solve": lambda seed: ends(Status.UNBOUNDED, lps.unbounded(seed)),
    },
    "finishers": {
        "polish": exact_answer,
        "iterative refinement": small_plan_beside_a_large_one,
        "recession LP": lambda seed: ends(
            Status.UNBOUNDED, qps.weighted(seed, 1e8, has_ray=True, is_centred=False)[0]
        ),
        "proximal rounds": lambda seed: ends(
            Status.UNBOUNDED, short_sales(seed, 1, INF, qps.ROUNDINGS["float32"])
        ),
        "vertex search": own_vertex,
        "crossover": lambda seed: solve(ties.transport(seed), crossover=True).basis is not None,
        "least duals": benders_cut,
        "short decimals": whole_shipments,
        "superoptimality": objective_as_a_constraint,
    },
}
TABLES = {"stages": plan.ALL_STAGES} | {
    name: getattr(plan.PLAN, name) for name in ("attempts", "rescues", "finishers")
}


@pytest.mark.parametrize(
    ("table", "name"), [(table, entry.name) for table in TABLES for entry in TABLES[table]]
)
def test_without_an_entry_a_model_fails_or_takes_twice_the_work(table, name, without, monkeypatch):
    comes_out_right, whole = MODELS[table][name], plan.PLAN
    if name == "cold restart" and platform.machine() in ("aarch64", "arm64"):
        pytest.skip("its models stall only with the rounding of x86-64")
    for seed in range(4):
        monkeypatch.setattr(plan, "PLAN", whole)
        with counted(4.0) as work:
            if not comes_out_right(seed):
                continue
        without(name)
        with counted(2 * work[0]) as more:
            if not comes_out_right(seed) or more[0] >= 2 * work[0]:
                return
    pytest.fail(f"no model needs {name!r}")


def test_a_name_that_the_plan_lacks_is_refused():
    with pytest.raises(ValueError, match="no entry called 'warm face'"):
        plan.PLAN.without("warm face")

"""A batch beside single solves, and strong branching beside HiGHS's warm-started dual simplex."""

import argparse
import math
from dataclasses import replace

import numpy as np

import hpr_core
from benchmarks import families
from benchmarks.common import loaded_highs, table, timed, warm_up

SCENARIOS, CANDIDATES, SPREAD = 64, 64, 0.05


def scenarios(name: str, nonzeros: int) -> list:
    """Each scenario moves every load by up to 5%, or in the other families every cost."""
    lp, rng = families.FAMILIES[name](nonzeros), np.random.default_rng(1)
    if name == "dispatch":
        factors = np.where(
            lp.row_lower > 0, rng.uniform(1 - SPREAD, 1 + SPREAD, (SCENARIOS, lp.A.shape[0])), 1.0
        )
        overrides = {"row_lower": lp.row_lower * factors, "row_upper": lp.row_upper * factors}
    else:
        overrides = {"c": lp.c * rng.uniform(1 - SPREAD, 1 + SPREAD, (SCENARIOS, len(lp.c)))}
    singles = [replace(lp, **{key: rows[k] for key, rows in overrides.items()}) for k in range(SCENARIOS)]
    alone, expected = timed(lambda: [hpr_core.solve(single) for single in singles])
    together, results = timed(lambda: hpr_core.solve_batch(lp, **overrides))
    for one, other in zip(results, expected, strict=True):
        assert one.status is hpr_core.Status.OPTIMAL and math.isclose(
            one.objective, other.objective, rel_tol=1e-6
        )
    return [name, int(lp.A.nnz), alone, together, alone / together]


def simplex_children(highs, lp: hpr_core.LinearProgram, branches: list[hpr_core.Branch]) -> list[float]:
    basis, bounds = highs.getBasis(), []
    for j, value, *_ in branches:
        for child in ((lp.col_lower[j], math.floor(value)), (math.ceil(value), lp.col_upper[j])):
            highs.changeColBounds(j, *child)
            highs.setBasis(basis)
            highs.run()
            bounds.append(
                highs.getObjectiveValue() if highs.getModelStatus().name == "kOptimal" else math.inf
            )
        highs.changeColBounds(j, lp.col_lower[j], lp.col_upper[j])
    return bounds


def branching(name: str, lp: hpr_core.LinearProgram, tolerance: float) -> list:
    root, highs = hpr_core.solve(lp), loaded_highs(lp)
    highs.run()
    candidates = np.flatnonzero(np.abs(root.x - np.round(root.x)) > 1e-3)[:CANDIDATES]
    ours, branches = timed(lambda: hpr_core.strong_branch(lp, root, candidates, tolerance=tolerance))
    theirs, exact = timed(lambda: simplex_children(highs, lp, branches))
    assert np.allclose(
        [bound for branch in branches for bound in (branch.down, branch.up)], exact, rtol=100 * tolerance
    )
    return [name, int(lp.A.nnz), 2 * len(branches), ours, theirs]


def main(arguments: list[str] | None = None) -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--nonzeros", nargs="+", type=float, default=[3e3, 2e4])
    parser.add_argument(
        "--families", nargs="+", default=["dispatch", "flow", "set_cover"], choices=families.FAMILIES
    )
    parser.add_argument("--branching-tolerance", type=float, default=1e-6)
    given = parser.parse_args(arguments)
    warm_up()
    rows = [scenarios(name, int(size)) for size in given.nonzeros for name in given.families]
    print(table(["LP", "nonzeros", f"{SCENARIOS} solves, s", "one batch, s", "speed-up"], rows))
    size = int(max(given.nonzeros))
    lps = {
        "set cover": families.set_cover(size, per_column=20, aspect=2),
        "independent set": families.independent_set(size),
        "facility location": families.facility_location(size),
    }
    rows = [branching(name, lp, given.branching_tolerance) for name, lp in lps.items()]
    print(table(["LP", "nonzeros", "children", "strong_branch, s", "dual simplex, s"], rows))


if __name__ == "__main__":
    main()

"""A CVaR portfolio sweep in CVXPY: the least tail risk for each target return.

The target is a parameter, so CVXPY compiles the problem once and each solve starts from the one before.
"""

import cvxpy as cp
import numpy as np

import hpr_backends  # noqa: F401  (registers the solver)

TAIL = 0.05  # CVaR is the mean loss over this share of the worst scenarios.
LARGEST_HOLDING = 0.25


def simulate_returns(scenarios, assets, seed=0):
    """Monthly returns in percent, from one heavy-tailed market factor."""
    rng = np.random.default_rng(seed)
    beta = rng.uniform(0.2, 1.6, assets)
    shocks = 3 * rng.standard_t(4, (scenarios, 1)) * beta + 2 * rng.normal(size=(scenarios, assets))
    return 0.2 + 0.6 * beta + shocks - shocks.mean(axis=0)


def main(scenarios=2000, assets=50, points=8):
    returns = simulate_returns(scenarios, assets)
    mean = returns.mean(axis=0)

    weights = cp.Variable(assets, bounds=[0, LARGEST_HOLDING])
    threshold = cp.Variable()
    excess = cp.Variable(scenarios, nonneg=True)
    target = cp.Parameter()
    earns_enough = mean @ weights >= target
    problem = cp.Problem(
        cp.Minimize(threshold + cp.sum(excess) / (TAIL * scenarios)),
        [excess >= -returns @ weights - threshold, cp.sum(weights) == 1, earns_enough],
    )

    print("target %   CVaR %   CVaR per return   holdings   iterations")
    risks = []
    for goal in np.linspace(*np.quantile(mean, [0.3, 0.7]), points):
        target.value = goal
        risks.append(problem.solve(solver="HPRLP", tolerance=1e-6))
        holdings, iterations = np.sum(weights.value > 1e-4), problem.solver_stats.num_iters
        print(f"{goal:8.3f} {risks[-1]:8.3f} {earns_enough.dual_value:17.3f} {holdings:10} {iterations:12,}")
    return risks


if __name__ == "__main__":
    main()

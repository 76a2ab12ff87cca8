"""A scenario batch: one production plan, solved for many draws of prices and demand in a single call."""

import numpy as np
import scipy.sparse as sp

import hpr_core


def main(products=400, machines=60, scenarios=100, seed=0):
    rng = np.random.default_rng(seed)
    needs = rng.random((machines, products)) < 0.2
    hours = sp.csr_array(needs * rng.uniform(0.5, 2, needs.shape))  # Machine hours for a unit of product.
    margin = rng.uniform(5, 20, products)
    demand = rng.uniform(50, 150, products)
    plan = hpr_core.LinearProgram(
        margin, hours, row_upper=0.6 * hours @ demand, col_upper=demand, maximize=True
    )

    # The scenarios share the matrix. Each override has one row for each scenario.
    results = hpr_core.solve_batch(
        plan,
        c=margin * rng.lognormal(0, 0.2, (scenarios, products)),
        col_upper=demand * rng.uniform(0.7, 1.3, (scenarios, products)),
        tolerance=1e-6,
    )

    solved = [result for result in results if result.status is hpr_core.Status.OPTIMAL]
    low, median, high = np.quantile([result.objective for result in solved], [0.05, 0.5, 0.95])
    print(f"Solved {len(solved)} of {scenarios} scenarios")
    print(f"Profit: median {median:,.0f}, and 90% of scenarios between {low:,.0f} and {high:,.0f}")
    worth = np.mean([result.y for result in solved], axis=0)
    print(f"The bottleneck is machine {worth.argmax()}: an hour there is worth {worth.max():.2f} on average")
    return results


if __name__ == "__main__":
    main()

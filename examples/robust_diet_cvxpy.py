"""A feed mix in CVXPY that meets each nutrient's need with a given probability.

The ingredients' contents vary from batch to batch. With normal variation, a chance constraint says that the
mean supply, less so many standard deviations, covers the need. A standard deviation is a norm, so each need
becomes a second-order cone.
"""

import cvxpy as cp
import numpy as np
from scipy.special import ndtri

import hpr_backends  # noqa: F401  (registers the solver)

BATCHES = 20_000  # Simulated, to check each mix.


def main(ingredients=200, nutrients=30, levels=(0.5, 0.9, 0.99)):
    rng = np.random.default_rng(0)
    mean = rng.gamma(2, 0.5, (nutrients, ingredients))
    deviation = mean * rng.uniform(0.05, 0.4, mean.shape)
    price = mean.mean(axis=0) * rng.uniform(0.8, 1.2, ingredients)

    mix, deviations = cp.Variable(ingredients, nonneg=True), cp.Parameter(nonneg=True)
    spread = cp.norm(cp.multiply(deviation, mix[None, :]), axis=1)
    needs = mean @ mix - deviations * spread >= 1
    problem = cp.Problem(cp.Minimize(price @ mix), [needs])

    print("wanted   simulated    cost   ingredients   dearest need")
    reached = []
    for level in levels:
        deviations.value = ndtri(level)
        cost = problem.solve(solver="HPRLP")
        used = mix.value > 1e-6
        supplies = [
            rng.normal(m, d, (BATCHES, used.sum())) @ mix.value[used]
            for m, d in zip(mean[:, used], deviation[:, used], strict=True)
        ]
        reached.append(np.mean(np.array(supplies) >= 1, axis=1).min())
        print(f"{level:6.1%} {reached[-1]:11.1%} {cost:7.3f} {used.sum():13} {needs.dual_value.argmax():14}")
    return reached


if __name__ == "__main__":
    main()

"""Sparse logistic regression in CVXPY, along a path of penalties.

Each sample's loss, log(1 + exp(-margin)), becomes two exponential cones. The penalty is a parameter, so CVXPY
translates the model once. A larger penalty keeps fewer features, and fresh samples show which is best.
"""

import cvxpy as cp
import numpy as np

import hpr_backends  # noqa: F401  (registers the solver)


def main(samples=2000, features=60, relevant=8, penalties=(0.1, 0.03, 0.01, 0.001)):
    rng = np.random.default_rng(0)
    truth = np.append(rng.choice([-1.0, 1.0], relevant), np.zeros(features - relevant))
    X, fresh_X = rng.normal(size=(2, samples, features))
    labels, fresh_labels = (np.sign(each @ truth + rng.logistic(size=samples)) for each in (X, fresh_X))

    weights, penalty = cp.Variable(features), cp.Parameter(nonneg=True)
    loss = cp.sum(cp.logistic(-cp.multiply(labels, X @ weights))) / samples
    problem = cp.Problem(cp.Minimize(loss + penalty * cp.norm1(weights)))

    print("penalty    loss   features   right on fresh samples")
    kept = []
    for penalty.value in penalties:
        problem.solve(solver="HPRLP")
        kept.append(np.flatnonzero(np.abs(weights.value) > 1e-4).tolist())
        right = np.mean(np.sign(fresh_X @ weights.value) == fresh_labels)
        print(f"{penalty.value:7.3f} {loss.value:7.3f} {len(kept[-1]):10} {right:24.1%}")
    return kept


if __name__ == "__main__":
    main()

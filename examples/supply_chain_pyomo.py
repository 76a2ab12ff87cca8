"""A supply chain in Pyomo: ship from plants through depots to shops, and price the plants' capacity.

The shadow prices say which plant to enlarge. A re-solve, which starts from the last point, checks that.
"""

import numpy as np
import pyomo.environ as pyo

import hpr_backends  # noqa: F401  (registers the solver)


def build(plants, depots, shops, seed=0):
    rng = np.random.default_rng(seed)
    plant_at, depot_at, shop_at = (rng.uniform(0, 100, (count, 2)) for count in (plants, depots, shops))
    making = rng.uniform(20, 40, plants)
    inbound = making[:, None] + 0.1 * np.linalg.norm(plant_at[:, None] - depot_at, axis=2)
    outbound = 0.3 * np.linalg.norm(depot_at[:, None] - shop_at, axis=2)
    demand = rng.uniform(10, 50, shops)

    m = pyo.ConcreteModel()
    m.plants, m.depots, m.shops = (pyo.RangeSet(0, count - 1) for count in (plants, depots, shops))
    m.capacity = pyo.Param(m.plants, initialize=1.2 * demand.sum() / plants, mutable=True)
    m.supply = pyo.Var(m.plants, m.depots, domain=pyo.NonNegativeReals)
    m.deliver = pyo.Var(m.depots, m.shops, domain=pyo.NonNegativeReals)

    @m.Constraint(m.plants)
    def plant_limit(m, p):
        return sum(m.supply[p, :]) <= m.capacity[p]

    @m.Constraint(m.depots)
    def depot_balance(m, d):
        return sum(m.supply[:, d]) == sum(m.deliver[d, :])

    @m.Constraint(m.shops)
    def shop_demand(m, s):
        return sum(m.deliver[:, s]) >= demand[s]

    m.cost = pyo.Objective(
        expr=sum(inbound[route] * flow for route, flow in m.supply.items())
        + sum(outbound[route] * flow for route, flow in m.deliver.items())
    )
    m.dual = pyo.Suffix(direction=pyo.Suffix.IMPORT)
    return m


def main(plants=8, depots=20, shops=300):
    m = build(plants, depots, shops)
    solver = pyo.SolverFactory("hprlp")
    pyo.assert_optimal_termination(solver.solve(m))
    cost = pyo.value(m.cost)
    print(f"Total cost {cost:,.2f}\n\nplant    output  saving per extra unit")
    savings = {p: abs(m.dual[m.plant_limit[p]]) for p in m.plants}
    for p, saving in savings.items():
        print(f"{p:5} {pyo.value(m.plant_limit[p].body):9.1f} {saving:22.2f}")

    best = max(savings, key=savings.get)
    m.capacity[best] += 1
    pyo.assert_optimal_termination(solver.solve(m))
    saved = cost - pyo.value(m.cost)
    print(f"\nOne more unit at plant {best}: predicted saving {savings[best]:.2f}, actual {saved:.2f}")
    return savings[best], saved


if __name__ == "__main__":
    main()

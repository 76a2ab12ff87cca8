"""Pyomo's persistent interfaces after 1% of the mutable parameters change: seconds outside the solver."""

import argparse
import logging
from typing import Any

import numpy as np
import pyomo.environ as pyo
from pyomo.contrib.solver.common.factory import SolverFactory

from benchmarks.adapters import Packing, own_work
from benchmarks.common import table

SOLVERS = ("hprlp_persistent", "highs", "hprlp")
MUTABLE = {
    "right sides": ["room"],
    "right sides and costs": ["room", "gain"],
    "all data": ["room", "gain", "weights"],
}


def model_of(data: Packing, mutable: list[str]) -> Any:
    model, numbers = pyo.ConcreteModel(), {}
    for name in ("room", "gain", "weights"):
        numbers[name] = values = getattr(data, name).ravel().tolist()
        if name in mutable:
            numbers[name] = pyo.Param(range(len(values)), initialize=dict(enumerate(values)), mutable=True)
            model.add_component(name, numbers[name])
    room, gain, weights = numbers.values()
    model.x, model.rows = pyo.Var(range(len(data.gain)), bounds=(0, 1)), pyo.ConstraintList()
    for i, columns in enumerate(data.columns.tolist()):
        model.rows.add(
            sum(weights[i * len(columns) + k] * model.x[j] for k, j in enumerate(columns)) <= room[i]
        )
    model.total = pyo.Objective(expr=sum(gain[j] * model.x[j] for j in model.x), sense=pyo.maximize)
    return model


def seconds(model: Any, factory: Any, repeats: int) -> list[float]:
    """The median for each solver. They take turns on the same changes."""
    solvers, rng, runs = [factory(name) for name in SOLVERS], np.random.default_rng(0), []
    parameters = list(model.component_data_objects(pyo.Param))
    for _ in range(1 + repeats):
        runs.append(
            [own_work(lambda _, s=s: pyo.check_optimal_termination(s.solve(model)), True)[0] for s in solvers]
        )
        for k in rng.choice(len(parameters), len(parameters) // 100, replace=False):
            parameters[k].value *= rng.uniform(0.95, 1.05)
    return np.median(runs[1:], axis=0).tolist()


def main(arguments: list[str] | None = None) -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--nonzeros", type=float, default=1e6)
    parser.add_argument("--repeats", type=int, default=3)
    parser.add_argument("--classic", action="store_true", help="use pyomo.environ.SolverFactory")
    given = parser.parse_args(arguments)
    logging.disable(logging.INFO)
    data, factory = (
        Packing.generate(int(given.nonzeros)),
        pyo.SolverFactory if given.classic else SolverFactory,
    )
    rows = [
        [name, *seconds(model_of(data, parts), factory, given.repeats)] for name, parts in MUTABLE.items()
    ]
    print(table(["mutable", *SOLVERS], rows))


if __name__ == "__main__":
    main()

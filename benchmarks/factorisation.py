"""Our ordering and LDL' beside the libraries that could take their place, on the barrier's system."""

import argparse
from functools import partial

import numpy as np
import scipy.sparse as sp

from benchmarks.common import table, timed, warm_up
from benchmarks.sources import add_sources, programs
from hpr_core.factorisation.analysis import Analysis
from hpr_core.factorisation.graph import graph_of
from hpr_core.factorisation.kkt_system import KktSystem
from hpr_core.preparation.presolve.presolver import presolve
from hpr_core.problem.model import Model
from hpr_core.runtime.host_matrix import narrow
from hpr_core.runtime.team import Team

REPEATS = 3


def ours(B: sp.csr_array, threads: int, known: Analysis | None = None) -> tuple[float, float]:
    """Milliseconds for the analysis, and for each factorisation."""
    with Team(threads) as team:
        system, (E, D) = KktSystem(B, None, team, known), map(np.ones, B.shape)
        seconds, factor = timed(
            lambda: system.is_affordable(bool, bool) and system.factor(np.append(D, E), bool)
        )
        again = (timed(partial(factor.factorise, -D - k, E + k, bool))[0] for k in range(REPEATS))
        return 1e3 * seconds, 1e3 * min(again)


def with_qdldl(B: sp.csr_array) -> tuple[float, float]:
    import qdldl

    K = sp.block_array([[-sp.eye_array(B.shape[1]), B.T], [None, sp.eye_array(B.shape[0])]], format="csc")
    K = sp.csc_matrix(K)
    first, solver = timed(lambda: qdldl.Solver(K, upper=True))
    again = min(timed(lambda: solver.update(K, upper=True))[0] for _ in range(REPEATS))
    return 1e3 * max(first - again, 0.0), 1e3 * again


def with_metis(B: sp.csr_array) -> tuple[float, float]:
    """Its nested dissection, under our factorisation."""
    import pymetis

    graph = graph_of(narrow(B), narrow(None), B.shape[1])
    seconds, (order, _) = timed(lambda: pymetis.nested_dissection(pymetis.CSRAdjacency(*graph[:2])))
    analysing, factorising = ours(B, 1, Analysis(graph, np.array(order, np.int32), bool))
    return 1e3 * seconds + analysing, factorising


def main(arguments: list[str] | None = None) -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    add_sources(parser, ["dispatch", "investment"])
    given = parser.parse_args(arguments)
    warm_up()
    rows = []
    for name, lp in programs(given):
        B = presolve(Model.of(lp), 1.0, Team(1), bool).model.A
        B = B / np.abs(B.data).max()
        rows.append([name, *ours(B, 1), ours(B, 2)[1], *with_qdldl(B), *with_metis(B)])
    titles = [
        "analyse",
        "factorise",
        "on 2 threads",
        "QDLDL: analyse",
        "factorise",
        "METIS: analyse",
        "factorise",
    ]
    print(table(["LP, in ms", *titles], rows))


if __name__ == "__main__":
    main()

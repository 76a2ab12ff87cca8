"""`conflict` on a folder of infeasible LPs, with each answer checked by HiGHS."""

import argparse
from dataclasses import replace
from pathlib import Path

import numpy as np

import hpr_core
from benchmarks.common import loaded_highs, table, timed, warm_up
from benchmarks.sources import programs


def status(lp: hpr_core.LinearProgram, rows: np.ndarray) -> str:
    part = {"A": lp.A[rows], "row_lower": lp.row_lower[rows], "row_upper": lp.row_upper[rows]}
    highs = loaded_highs(replace(lp, c=0.0, row_names=None, **part))
    highs.run()
    return highs.getModelStatus().name


def main(arguments: list[str] | None = None) -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path)
    parser.add_argument("--limit", type=float, default=60.0)
    given = parser.parse_args(arguments)
    warm_up()
    rows = []
    for name, lp in programs(given):
        seconds, found = timed(lambda lp=lp: hpr_core.conflict(lp, time_limit=given.limit))
        without_one = (status(lp, np.delete(found.rows, k)) for k in range(len(found.rows)))
        agrees = status(lp, found.rows) == "kInfeasible" and all(each == "kOptimal" for each in without_one)
        rows.append([name, lp.A.shape[0], len(found.rows), seconds, str(found.irreducible), str(agrees)])
    print(table(["LP", "rows", "in conflict", "seconds", "irreducible", "and HiGHS agrees"], rows))


if __name__ == "__main__":
    main()

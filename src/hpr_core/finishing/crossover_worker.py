"""The script behind `crossover.py`: a pickled LP and point in, a pickled vertex out."""

import os
import pickle
import sys
from typing import Any

import highspy
import numpy as np


def main() -> None:
    answer = os.fdopen(os.dup(1), "wb")
    os.dup2(2, 1)  # Whatever HiGHS prints must stay out of the answer.
    c, bounds, (starts, indices, values), (x, z, activity, y) = pickle.load(sys.stdin.buffer)
    highs: Any = highspy.Highs()
    highs.silent()
    for option, value in {"small_matrix_value": 1e-12, "solver": "simplex"}.items():
        highs.setOptionValue(option, value)
    sizes, by_rows, minimise = (len(c), len(y), len(values)), 2, 1
    continuous = np.zeros(len(c), np.int32)
    status = highs.passModel(
        *sizes, by_rows, minimise, 0.0, c, *bounds, starts[:-1], indices, values, continuous
    )
    if status == highspy.HighsStatus.kError:
        sys.exit("HiGHS refused the LP")

    start = highspy.HighsSolution()
    start.col_value, start.col_dual, start.row_value, start.row_dual = x, z, activity, y
    start.value_valid = start.dual_valid = True
    if highs.crossover(start) == highspy.HighsStatus.kError:
        sys.exit("HiGHS found no basis")
    highs.run()  # Computes the vertex of that basis, and mends what the start's errors left.
    if highs.getModelStatus() != highspy.HighsModelStatus.kOptimal:
        sys.exit(f"HiGHS ended with {highs.modelStatusToString(highs.getModelStatus())}")
    vertex = highs.getSolution()
    with answer:
        pickle.dump((np.array(vertex.col_value), np.array(vertex.row_dual)), answer)


if __name__ == "__main__":
    main()

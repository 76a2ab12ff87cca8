"""A warm re-solve beside a cold solve, after 1% of the right sides have changed by 1%."""

import argparse
from dataclasses import replace

import numpy as np

import hpr_core
from benchmarks.common import table, timed, warm_up
from benchmarks.families import FAMILIES


def changed(lp: hpr_core.LinearProgram, rng: np.random.Generator) -> hpr_core.LinearProgram:
    """Rows are drawn from those with a right side that is not 0. Flow balances stay, or no flow would exist."""
    sizes = np.nan_to_num(np.abs([lp.row_lower, lp.row_upper]), posinf=0).max(axis=0)
    balance = (lp.row_lower == lp.row_upper) & (lp.row_lower[lp.row_lower == lp.row_upper].sum() == 0)
    rows = rng.permutation(np.flatnonzero((sizes > 0) & ~balance))[: max(1, len(sizes) // 100)]
    factors = np.ones(len(sizes))
    factors[rows] = rng.choice([0.99, 1.01], len(rows))
    return replace(lp, row_lower=lp.row_lower * factors, row_upper=lp.row_upper * factors)


def compare(name: str, nonzeros: int, repeats: int) -> list:
    lp, rng = FAMILIES[name](nonzeros), np.random.default_rng(0)
    first, seconds = hpr_core.solve(lp), np.zeros(2)
    for _ in range(repeats):
        new = changed(lp, rng)
        for k, start in enumerate((None, first)):
            taken, result = timed(lambda new=new, start=start: hpr_core.solve(new, warm_start=start))
            assert result.status is hpr_core.Status.OPTIMAL, result
            seconds[k] += taken / repeats
    return [name, int(lp.A.nnz), *seconds, seconds[1] / seconds[0]]


def main(arguments: list[str] | None = None) -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--nonzeros", type=float, default=2e5)
    parser.add_argument("--repeats", type=int, default=5)
    given = parser.parse_args(arguments)
    warm_up()
    rows = [compare(name, int(given.nonzeros), given.repeats) for name in ("flow", "set_cover", "dispatch")]
    cold, warm = np.mean([row[2:4] for row in rows], axis=0)
    print(
        table(
            ["LP", "nonzeros", "cold, s", "warm, s", "ratio"],
            [*rows, ["**mean**", "", cold, warm, warm / cold]],
        )
    )


if __name__ == "__main__":
    main()

"""A warm re-solve beside a cold solve, after 1% of the right sides have changed by 1%."""

import argparse
from dataclasses import replace

import numpy as np

import hpr_core
from benchmarks.common import table, timed, warm_up
from benchmarks.sources import add_sources, programs


def changed(lp: hpr_core.LinearProgram, rng: np.random.Generator) -> hpr_core.LinearProgram:
    """Only right sides other than 0 are drawn. Flow balances stay, or no flow would exist."""
    sizes = np.nan_to_num(np.abs([lp.row_lower, lp.row_upper]), posinf=0).max(axis=0)
    balance = (lp.row_lower == lp.row_upper) & (lp.row_lower[lp.row_lower == lp.row_upper].sum() == 0)
    rows = rng.permutation(np.flatnonzero((sizes > 0) & ~balance))[: max(1, len(sizes) // 100)]
    factors = np.ones(len(sizes))
    factors[rows] = rng.choice([0.99, 1.01], len(rows))
    return replace(lp, row_lower=lp.row_lower * factors, row_upper=lp.row_upper * factors)


def compare(name: str, lp: hpr_core.LinearProgram, repeats: int, limit: float) -> list | None:
    """None unless the LP and all its changed copies are solved within the limit."""
    rng, first, seconds = np.random.default_rng(0), hpr_core.solve(lp, time_limit=limit), np.zeros(2)
    if first.status is not hpr_core.Status.OPTIMAL:
        return None
    for _ in range(repeats):
        new = changed(lp, rng)
        for k, start in enumerate((None, first)):
            taken, result = timed(
                lambda new=new, start=start: hpr_core.solve(new, warm_start=start, time_limit=limit)
            )
            if start is None and result.status is not hpr_core.Status.OPTIMAL:
                return None
            seconds[k] += taken / repeats
    return [name, int(lp.A.nnz), *seconds, seconds[1] / seconds[0]]


def main(arguments: list[str] | None = None) -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    add_sources(parser, ["flow", "set_cover", "dispatch"])
    parser.add_argument("--repeats", type=int, default=3)
    parser.add_argument("--limit", type=float, default=20.0, help="seconds for each solve")
    given = parser.parse_args(arguments)
    warm_up()
    rows = [row for name, lp in programs(given) if (row := compare(name, lp, given.repeats, given.limit))]
    cold, warm = np.mean([row[2:4] for row in rows], axis=0)
    print(
        table(
            ["LP", "nonzeros", "cold, s", "warm, s", "ratio"],
            [*rows, ["**mean**", "", cold, warm, warm / cold]],
        )
    )


if __name__ == "__main__":
    main()

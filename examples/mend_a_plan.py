"""A production plan that cannot be met: find the conflict, mend it, and see how far the prices hold."""

import numpy as np

import hpr_core

PRODUCTS, ROWS = ["tables", "chairs", "shelves"], ["sawing", "assembly", "varnish", "table_order", "seats"]


def plan():
    return hpr_core.LinearProgram(
        c=[70, 25, 30],  # The profit on each.
        A=[[3, 1, 2], [4, 2, 1], [2, 1, 1], [1, 0, 0], [-4, 1, 0]],  # Each table needs four chairs.
        row_lower=[-np.inf, -np.inf, -np.inf, 30, 0],
        row_upper=[400, 320, 300, np.inf, np.inf],
        col_upper=[np.inf, np.inf, 60],
        maximize=True,
        row_names=ROWS,
        col_names=PRODUCTS,
    )


def main():
    lp = plan()
    result = hpr_core.solve(lp)
    print(result.status.name)
    found = hpr_core.conflict(lp, warm_start=result)
    print(found)

    # Assembly is at least 40 hours short. Overtime brings 80.
    lp.row_upper[ROWS.index("assembly")] += 80
    result = hpr_core.solve(lp, crossover=True)
    print(f"\nWith overtime: {result.status.name}, and a profit of {result.objective:,.0f}")

    ranges = hpr_core.ranging(lp, result)
    for name, made, least, most in zip(PRODUCTS, result.x, ranges.cost_lower, ranges.cost_upper, strict=True):
        print(f"Make {made:.0f} {name}, as long as each earns from {least:.4g} to {most:.4g}")
    for name, price, least, most in zip(ROWS, result.y, ranges.rhs_lower, ranges.rhs_upper, strict=True):
        print(f"One more unit of {name} is worth {price:.4g}, for limits from {least:.4g} to {most:.4g}")
    return found, result, ranges


if __name__ == "__main__":
    main()
